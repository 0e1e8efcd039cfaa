"""Folds weighted rows into the triangle of a QR factorisation, a cache-sized block at a time.

For the tall, thin matrices of a fit this is several times as fast as LAPACK, and copies nothing.
"""

from libc.stdlib cimport free, malloc

cdef extern from *:
    """
    #include <math.h>
    #define BLOCK 128
    #define LANES 16
    #if defined(__GNUC__)
    #define ALWAYS_INLINE static inline __attribute__((always_inline))
    #else
    #define ALWAYS_INLINE static inline
    #endif

    /* Separate sums let the compiler vectorise without reordering anything. */
    ALWAYS_INLINE double dot(const double *a, const double *b) {
        double sums[LANES] = {0};
        for (int at = 0; at < BLOCK; at += LANES)
            for (int lane = 0; lane < LANES; lane++) sums[lane] += a[at + lane] * b[at + lane];
        for (int lane = 0; lane < 4; lane++)
            sums[lane] = (sums[lane] + sums[lane + 4]) + (sums[lane + 8] + sums[lane + 12]);
        return (sums[0] + sums[1]) + (sums[2] + sums[3]);
    }

    ALWAYS_INLINE void subtract(double *__restrict a, double factor, const double *__restrict b) {
        for (int at = 0; at < BLOCK; at++) a[at] -= factor * b[at];
    }

    /* One reflection for each column moves the block into the triangle. */
    ALWAYS_INLINE void reflect_body(double *R, double *block, Py_ssize_t size) {
        for (Py_ssize_t k = 0; k < size; k++) {
            double *pivot = block + k * BLOCK, *row = R + k * size;
            double below = dot(pivot, pivot);
            if (below < 1e-280) continue;  /* Zero, as far as its square can tell. */
            double diagonal = -copysign(sqrt(row[k] * row[k] + below), row[k]);
            double head = row[k] - diagonal, scale = -1.0 / (diagonal * head);
            for (Py_ssize_t j = k + 1; j < size; j++) {
                double factor = scale * (head * row[j] + dot(pivot, block + j * BLOCK));
                row[j] -= factor * head;
                subtract(block + j * BLOCK, factor, pivot);
            }
            row[k] = diagonal;
        }
    }

    #if defined(__GNUC__) && defined(__x86_64__)
    /* Without fused multiply-add, so that both versions give the same bits. */
    __attribute__((target("avx2"))) static void reflect_wide(double *R, double *block, Py_ssize_t size) {
        reflect_body(R, block, size);
    }
    #endif

    static void reflect(double *R, double *block, Py_ssize_t size, int portable) {
    #if defined(__GNUC__) && defined(__x86_64__)
        if (!portable && __builtin_cpu_supports("avx2")) { reflect_wide(R, block, size); return; }
    #endif
        reflect_body(R, block, size);
    }
    """
    enum: BLOCK
    void reflect(double *R, double *block, Py_ssize_t size, bint portable) nogil


def absorb(
    double[:, ::1] R,
    const double[:, ::1] columns,
    const double[::1] weight,
    const double[::1] last,
    bint portable=False,
):
    """Update ``R`` in place with the rows of ``[columns.T * weight[:, None] | last]``.

    NaN, infinity or a square that overflows leaves ``R`` not finite.
    """
    cdef Py_ssize_t size = R.shape[0], rows = last.shape[0], start = 0, count, i, j
    cdef double *block
    cdef double *target
    if R.shape[1] != size or columns.shape[0] != size - 1 or columns.shape[1] != rows or weight.shape[0] != rows:
        raise ValueError("The shapes of the triangle, the columns and the weights do not match.")
    block = <double *> malloc(size * BLOCK * sizeof(double))
    if block == NULL:
        raise MemoryError()
    with nogil:
        while start < rows:
            count = min(<Py_ssize_t> BLOCK, rows - start)
            for j in range(size):
                target = block + j * BLOCK
                if j < size - 1:
                    for i in range(count):
                        target[i] = columns[j, start + i] * weight[start + i]
                else:
                    for i in range(count):
                        target[i] = last[start + i]
                for i in range(count, BLOCK):
                    target[i] = 0.0
            reflect(&R[0, 0], block, size, portable)
            start += count
    free(block)
