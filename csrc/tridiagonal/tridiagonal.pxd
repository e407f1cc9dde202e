# Tridiagonal systems, one line or many side by side. Row i of a line reads
#
#     lower[i] x[i-1] + diagonal[i] x[i] + upper[i] x[i+1] = b[i],        i = 0 .. n-1,
#
# and lower[0] and upper[n-1] are never read. Entry i of line k is at [i * stride + k] in every array, so that
# the loops run across lines and vectorise. Pad a shorter line with rows (0, 1, 0). With lines = 1 any stride
# will do and a scalar loop is used; it gives the same bits. n and lines may be 0.

cdef struct Bands:
    double* lower
    double* diagonal
    double* upper


# Factor shift I + scale T, without pivoting. `factors` may be `matrix` itself; otherwise they must not
# overlap, and `matrix` is left unchanged. A line fails if a pivot is NaN or at most `tolerance` times its
# row's absolute sum. Returns the number of such lines: `line_failed` tells which, and solving with one gives
# NaN throughout.
cdef Py_ssize_t factor_lines(Py_ssize_t n, Py_ssize_t lines, Py_ssize_t stride, Bands matrix, double shift,
                             double scale, double tolerance, Bands factors) noexcept nogil

# Overwrite b with x. Entry i of line k is b[i * b_stride + k].
cdef void solve_lines(Py_ssize_t n, Py_ssize_t lines, Py_ssize_t stride, Bands factors, double* b,
                      Py_ssize_t b_stride) noexcept nogil


cdef inline Bands bands_at(Bands bands, Py_ssize_t offset) noexcept nogil:
    # The same arrays from entry `offset` on: one line of many, or part of a line.
    bands.lower += offset
    bands.diagonal += offset
    bands.upper += offset
    return bands


cdef inline bint line_failed(Py_ssize_t n, Py_ssize_t stride, Bands factors, Py_ssize_t line) noexcept nogil:
    cdef double last = factors.diagonal[(n - 1) * stride + line] if n else 0.0
    return last != last
