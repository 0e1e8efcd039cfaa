"""Takes two arguments as they are, where that needs no conversion: numbers, or small plain arrays."""

from cpython.buffer cimport PyBUF_RECORDS, PyBUF_RECORDS_RO, PyBuffer_IsContiguous, PyBuffer_Release, PyObject_GetBuffer
from cpython.float cimport PyFloat_AS_DOUBLE, PyFloat_Check
from libc.string cimport memcpy, strcmp


cdef enum:
    SMALL = 256  # beyond this many states, the full route's overhead no longer matters


cdef inline bint take_number(object given, double* value) except -1:
    if PyFloat_Check(given):
        value[0] = PyFloat_AS_DOUBLE(given)
    elif type(given) is int and abs(given) < 1e300:
        value[0] = given
    else:
        return False
    return True


cdef inline Py_ssize_t take_array(object given, double* values) except -1:
    """Copy a NumPy array of at most SMALL doubles, and return their count; 0 for any other array."""
    cdef Py_buffer view
    cdef Py_ssize_t count = 0
    if given.dtype.char != "d":
        return 0
    PyObject_GetBuffer(given, &view, PyBUF_RECORDS_RO)
    if view.ndim and view.len <= SMALL * sizeof(double) and not strcmp(view.format, "d") and PyBuffer_IsContiguous(&view, b"C"):
        count = view.len // sizeof(double)
        memcpy(values, view.buf, view.len)
    PyBuffer_Release(&view)
    return count


cdef inline object take_pair(object first, object second, object ndarray, double* x, double* y, Py_ssize_t* n):
    """Fill x and y, which have room for SMALL, and their count n. Returns the shape, or None."""
    cdef bint has_x = take_number(first, x), has_y = take_number(second, y)
    cdef Py_ssize_t k
    n[0] = 1
    if has_x and has_y:
        return ()
    if not (has_x or type(first) is ndarray) or not (has_y or type(second) is ndarray):
        return None
    if not (has_x or has_y or first.shape == second.shape):
        return None
    if not has_x:
        n[0] = take_array(first, x)
    if n[0] and not has_y:
        n[0] = take_array(second, y)
    for k in range(n[0]):
        x[k], y[k] = x[0 if has_x else k], y[0 if has_y else k]
    return (second if has_x else first).shape if n[0] else None


cdef inline object packed(const double* values, Py_ssize_t n, object shape, object empty):
    """A float for the shape (), or else a new array from NumPy's ``empty``."""
    cdef Py_buffer view
    if not shape:
        return values[0]
    result = empty(shape)
    PyObject_GetBuffer(result, &view, PyBUF_RECORDS)
    memcpy(view.buf, values, n * sizeof(double))
    PyBuffer_Release(&view)
    return result
