from eoscore.kernel._native.machine cimport Frame, Machine


# The search for one root.
cdef struct Search:
    double T
    double target
    double x
    double low
    double high
    double* answer
    double last_good  # the latest x at which the function was finite
    double last_slope
    double last_move
    double earlier_move
    int low_end  # what is known of each end: an End
    int high_end


cdef void begin(Search* search, double T, double target, double x, double low, double high, double* answer) noexcept nogil
cdef int finish(Machine machine, Frame* frame, Search* searches, Py_ssize_t count) except -1 nogil
