cdef class Program:
    cdef int[:, ::1] code
    cdef int[::1] outputs
    cdef readonly Py_ssize_t length, split, n_outputs, n_registers, n_constants
