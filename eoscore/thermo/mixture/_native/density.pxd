from eoscore.thermo.mixture._native.lanes cimport Bench, Phase

cdef void measure(const Bench* bench, Phase* phase) noexcept nogil
cdef void recompose(const Bench* bench, Phase* phase) noexcept nogil
cdef void normalize(const Bench* bench, Phase* phase) noexcept nogil
cdef void find_branch_roots(Bench* bench, Phase** phases, Py_ssize_t count, double tolerance) noexcept nogil
cdef void find_best_roots(Bench* bench, Phase** phases, Py_ssize_t count, double tolerance) noexcept nogil
cdef void confirm_roots(Bench* bench, Phase** phases, Py_ssize_t count) noexcept nogil
cdef void settle(Bench* bench, Phase** phases, Py_ssize_t count) noexcept nogil
