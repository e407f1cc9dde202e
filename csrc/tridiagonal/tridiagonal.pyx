"""Gaussian elimination on tridiagonal lines, without pivoting; tridiagonal.pxd states the contract.

The factors of row i are 1/p, lower/p and upper/p for its pivot p, so a solve has no division. A pivot that is
too small is replaced by NaN, which reaches the end of its line and no other line.
"""

import numpy as np

from libc.math cimport NAN, fabs

from pypdetwo._kernels.wide cimport const_restrict_ptr, restrict_ptr, wide_void

cdef enum:
    CHUNK = 64  # lines factored together, through buffers on the stack


cdef inline double checked(double pivot, double least) noexcept nogil:
    # Adding the NaN, rather than choosing it, leaves no branch around the division that follows.
    return pivot + (0.0 if fabs(pivot) > least else NAN)


cdef inline void factor_row(double lower, double diagonal, double upper, double above, double tolerance,
                            double* lower_out, double* diagonal_out, double* upper_out) noexcept nogil:
    cdef double least = tolerance * (fabs(lower) + fabs(diagonal) + fabs(upper))
    cdef double inverse = 1.0 / checked(diagonal - lower * above, least)
    lower_out[0] = lower * inverse
    diagonal_out[0] = inverse
    upper_out[0] = upper * inverse


cdef void factor_one(Py_ssize_t n, Py_ssize_t stride, Bands matrix, double shift, double scale,
                     double tolerance, Bands factors) noexcept nogil:
    cdef Py_ssize_t i, at
    cdef double above = 0.0
    for i in range(n):
        at = i * stride
        factor_row(scale * matrix.lower[at] if i else 0.0, shift + scale * matrix.diagonal[at],
                   scale * matrix.upper[at] if i < n - 1 else 0.0, above, tolerance,
                   factors.lower + at, factors.diagonal + at, factors.upper + at)
        above = factors.upper[at]


cdef wide_void factor_chunk(Py_ssize_t n, Py_ssize_t lines, Py_ssize_t stride, Bands matrix, double shift,
                            double scale, double tolerance, Bands factors) noexcept nogil:
    cdef double lower[CHUNK]
    cdef double diagonal[CHUNK]
    cdef double upper[CHUNK]
    cdef double above[CHUNK]
    cdef Py_ssize_t i, k, at
    for k in range(lines):
        above[k] = 0.0
    for i in range(n):
        at = i * stride
        for k in range(lines):
            lower[k] = scale * matrix.lower[at + k] if i else 0.0
        for k in range(lines):
            diagonal[k] = shift + scale * matrix.diagonal[at + k]
        for k in range(lines):
            upper[k] = scale * matrix.upper[at + k] if i < n - 1 else 0.0
        for k in range(lines):
            factor_row(lower[k], diagonal[k], upper[k], above[k], tolerance,
                       factors.lower + at + k, factors.diagonal + at + k, factors.upper + at + k)
            above[k] = factors.upper[at + k]


cdef Py_ssize_t factor_lines(Py_ssize_t n, Py_ssize_t lines, Py_ssize_t stride, Bands matrix, double shift,
                             double scale, double tolerance, Bands factors) noexcept nogil:
    cdef Py_ssize_t k, first = 0, failures = 0
    if lines == 1:
        factor_one(n, stride, matrix, shift, scale, tolerance, factors)
    else:
        while first < lines:
            factor_chunk(n, min(<Py_ssize_t> CHUNK, lines - first), stride, bands_at(matrix, first), shift,
                         scale, tolerance, bands_at(factors, first))
            first += CHUNK
    for k in range(lines):
        failures += line_failed(n, stride, factors, k)
    return failures


cdef void solve_one(Py_ssize_t n, Py_ssize_t stride, Bands factors, double* b,
                    Py_ssize_t b_stride) noexcept nogil:
    cdef Py_ssize_t i
    cdef double x = b[0] * factors.diagonal[0]
    b[0] = x
    for i in range(1, n):
        x = b[i * b_stride] * factors.diagonal[i * stride] - factors.lower[i * stride] * x
        b[i * b_stride] = x
    for i in range(n - 2, -1, -1):
        x = b[i * b_stride] - factors.upper[i * stride] * x
        b[i * b_stride] = x


cdef inline void eliminate(Py_ssize_t lines, const_restrict_ptr lower, const_restrict_ptr inverse,
                           const_restrict_ptr above, restrict_ptr row) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(lines):
        row[k] = row[k] * inverse[k] - lower[k] * above[k]


cdef inline void substitute(Py_ssize_t lines, const_restrict_ptr upper, const_restrict_ptr below,
                            restrict_ptr row) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(lines):
        row[k] -= upper[k] * below[k]


cdef wide_void solve_many(Py_ssize_t n, Py_ssize_t lines, Py_ssize_t stride, const double* lower,
                          const double* inverse, const double* upper, double* b,
                          Py_ssize_t b_stride) noexcept nogil:
    cdef Py_ssize_t i, k
    for k in range(lines):
        b[k] *= inverse[k]
    for i in range(1, n):
        eliminate(lines, lower + i * stride, inverse + i * stride, b + (i - 1) * b_stride, b + i * b_stride)
    for i in range(n - 2, -1, -1):
        substitute(lines, upper + i * stride, b + (i + 1) * b_stride, b + i * b_stride)


cdef void solve_lines(Py_ssize_t n, Py_ssize_t lines, Py_ssize_t stride, Bands factors, double* b,
                      Py_ssize_t b_stride) noexcept nogil:
    if n == 0:
        return
    if lines == 1:
        solve_one(n, stride, factors, b, b_stride)
    else:
        solve_many(n, lines, stride, factors.lower, factors.diagonal, factors.upper, b, b_stride)


def solve(lower, diagonal, upper, b, double shift=0.0, double scale=1.0, double tolerance=1e-8):
    """Solve (shift I + scale T) x = b for arrays of one shape (n, lines). Gives x and the failed lines."""
    work = np.array([lower, diagonal, upper, b], dtype=np.float64, order="C")
    cdef double[:, :, ::1] view = work
    cdef Py_ssize_t n = view.shape[1], lines = view.shape[2]
    if n == 0 or lines == 0:
        return work[3], []
    cdef Bands bands = Bands(&view[0, 0, 0], &view[1, 0, 0], &view[2, 0, 0])
    cdef Py_ssize_t failures = factor_lines(n, lines, lines, bands, shift, scale, tolerance, bands)
    solve_lines(n, lines, lines, bands, &view[3, 0, 0], lines)
    return work[3], [k for k in range(lines) if failures and line_failed(n, lines, bands, k)]
