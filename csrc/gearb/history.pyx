"""The Nordsieck history and the vector work of a step.

The history changes only when a step is accepted: an attempt works on a predicted copy of its first two
columns. So a failed attempt needs no undoing, and an exception leaves the last accepted step whole.

Loops run over blocks that fit the first-level cache. A sum keeps one partial sum for each place in a block,
which vectorises without reordering, so it has the same bits on every processor.
"""

import numpy as np

from libc.float cimport DBL_MIN
from libc.math cimport fabs
from libc.string cimport memcpy, memset

from pypdetwo._kernels.wide cimport const_restrict_ptr, restrict_ptr, wide_double, wide_void

cdef enum:
    BLOCK = 128


cdef inline double total(const double* sums, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    cdef double value = 0.0
    for i in range(min(n, BLOCK)):
        value += sums[i]
    return value / n


cdef wide_void predict(Py_ssize_t n, int order, const_restrict_ptr z, restrict_ptr y,
                       restrict_ptr slope) noexcept nogil:
    # The first two rows of Pascal's triangle.
    cdef Py_ssize_t start = 0, i, size
    cdef int j
    while start < n:
        size = min(BLOCK, n - start)
        for i in range(start, start + size):
            y[i] = z[order * n + i]
            slope[i] = y[i]
        for j in range(order - 1, 0, -1):
            for i in range(start, start + size):
                y[i] += z[j * n + i]
                slope[i] += y[i]
        for i in range(start, start + size):
            y[i] += z[i]
        start += BLOCK


cdef wide_void accept(Py_ssize_t n, int order, restrict_ptr z, const_restrict_ptr y, const_restrict_ptr e,
                      const double* l) noexcept nogil:
    # Pascal's triangle in full, then the correction. z0 comes from y, where boundary values have been set.
    cdef double block[MAX_ORDER + 1][BLOCK]
    cdef Py_ssize_t start = 0, i, size
    cdef int j, row
    cdef double weight
    while start < n:
        size = min(BLOCK, n - start)
        for i in range(size):
            block[order][i] = z[order * n + start + i]
        for j in range(order - 1, 0, -1):
            for i in range(size):
                block[j][i] = z[j * n + start + i] + block[j + 1][i]
        for row in range(1, order):
            for j in range(order - 1, row - 1, -1):
                for i in range(size):
                    block[j][i] += block[j + 1][i]
        memcpy(block[0], y + start, size * sizeof(double))
        for j in range(order + 1):
            weight = l[j]
            for i in range(size):
                z[j * n + start + i] = block[j][i] + weight * e[start + i]
        start += BLOCK


cdef wide_void residual(Py_ssize_t n, double h, const_restrict_ptr f, const_restrict_ptr slope,
                        const_restrict_ptr e, restrict_ptr out) noexcept nogil:
    cdef Py_ssize_t i
    if e == NULL:
        for i in range(n):
            out[i] = h * f[i] - slope[i]
    else:
        for i in range(n):
            out[i] = h * f[i] - (slope[i] + e[i])


cdef wide_void algebraic_residual(Py_ssize_t n, double h, const_restrict_ptr f, const_restrict_ptr mass,
                                  restrict_ptr out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = mass[i] * out[i] + (1.0 - mass[i]) * (h * f[i])


cdef wide_double correct(Py_ssize_t n, bint first, const_restrict_ptr d, restrict_ptr e,
                         const_restrict_ptr inverse_w) noexcept nogil:
    cdef double sums[BLOCK]
    cdef Py_ssize_t start = 0, i, size
    memset(sums, 0, sizeof(sums))
    while start < n:
        size = min(BLOCK, n - start)
        if first:
            memcpy(e + start, d + start, size * sizeof(double))
        else:
            for i in range(start, start + size):
                e[i] += d[i]
        for i in range(size):
            sums[i] += (d[start + i] * inverse_w[start + i]) * (d[start + i] * inverse_w[start + i])
        start += BLOCK
    return total(sums, n)


cdef wide_double norm2(Py_ssize_t n, const_restrict_ptr v, const_restrict_ptr inverse_w) noexcept nogil:
    cdef double sums[BLOCK]
    cdef Py_ssize_t start = 0, i
    memset(sums, 0, sizeof(sums))
    while start < n:
        for i in range(min(BLOCK, n - start)):
            sums[i] += (v[start + i] * inverse_w[start + i]) * (v[start + i] * inverse_w[start + i])
        start += BLOCK
    return total(sums, n)


cdef wide_double reweigh(Py_ssize_t n, const_restrict_ptr y, restrict_ptr w, restrict_ptr inverse_w,
                         double rtol, const_restrict_ptr atol) noexcept nogil:
    cdef double sums[BLOCK]
    cdef Py_ssize_t start = 0, i, size
    cdef double value
    memset(sums, 0, sizeof(sums))
    while start < n:
        size = min(BLOCK, n - start)
        if atol == NULL:
            for i in range(start, start + size):
                value = fabs(y[i])
                w[i] = value if value > w[i] else w[i]
        else:
            for i in range(start, start + size):
                w[i] = atol[i] + rtol * fabs(y[i]) + DBL_MIN
        for i in range(size):
            value = 1.0 / w[start + i]
            inverse_w[start + i] = value
            sums[i] += (y[start + i] * value) * (y[start + i] * value)
        start += BLOCK
    return total(sums, n)


cdef wide_void scale(Py_ssize_t n, double factor, restrict_ptr v) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        v[i] *= factor


cdef wide_void add_scaled(Py_ssize_t n, const_restrict_ptr y, double factor, const_restrict_ptr e,
                          restrict_ptr out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = y[i] + factor * e[i]


cdef class History:
    """The columns for `n` unknowns, with the vectors of an attempt. Norms are mean squares of v / w."""

    def __init__(self, Py_ssize_t n, int max_order):
        cdef double[:, ::1] vectors = np.zeros((7, n))
        self.n = n
        self.vectors = vectors.base
        self.weights = self.vectors[0]
        self.w, self.inverse_w = &vectors[0, 0], &vectors[1, 0]
        self.y, self.slope, self.correction = &vectors[2, 0], &vectors[3, 0], &vectors[4, 0]
        self.f, self.work = &vectors[5, 0], &vectors[6, 0]
        self.columns = np.zeros((0, n))
        self.resize(max_order)

    def resize(self, int max_order):
        """Make room for exactly this order, keeping the columns that fit."""
        cdef double[:, ::1] columns = np.zeros((max_order + 1, self.n))
        kept = min(max_order + 1, len(self.columns))
        columns.base[:kept] = self.columns[:kept]
        self.columns, self.z = columns.base, &columns[0, 0]

    def set_weights(self, weights):
        self.weights[:] = np.maximum(weights, DBL_MIN)
        np.divide(1.0, self.weights, out=self.vectors[1])

    def interpolate(self, int order, double s, double[::1] out not None):
        """The history polynomial at s = (time - t) / h."""
        cdef Py_ssize_t i
        cdef int j
        if out.shape[0] != self.n or not 0 <= order < len(self.columns):
            raise ValueError(f"out must have {self.n} entries")
        memcpy(&out[0], self.z + order * self.n, self.n * sizeof(double))
        for j in range(order - 1, -1, -1):
            for i in range(self.n):
                out[i] = self.z[j * self.n + i] + s * out[i]

    cdef void predict(self, int order) noexcept nogil:
        predict(self.n, order, self.z, self.y, self.slope)

    cdef void residual(self, double h, bint first, const double* mass, double algebraic_scale) noexcept nogil:
        """work = h f - M (z1 + e), with e = 0 in the first iteration."""
        residual(self.n, h, self.f, self.slope, NULL if first else self.correction, self.work)
        if mass != NULL:
            algebraic_residual(self.n, h * algebraic_scale, self.f, mass, self.work)

    cdef double correct(self, bint first) noexcept nogil:
        """e += work, and the norm of work."""
        return correct(self.n, first, self.work, self.correction, self.inverse_w)

    cdef void iterate(self, double l0) noexcept nogil:
        """work = z0 + l0 e."""
        add_scaled(self.n, self.y, l0, self.correction, self.work)

    cdef void accept(self, int order, const double* l) noexcept nogil:
        accept(self.n, order, self.z, self.y, self.correction, l)

    cdef void rescale(self, int order, double ratio) noexcept nogil:
        cdef int j
        cdef double factor = 1.0
        for j in range(1, order + 1):
            factor *= ratio
            scale(self.n, factor, self.z + j * self.n)

    cdef double norm2(self, const double* v) noexcept nogil:
        return norm2(self.n, v, self.inverse_w)

    cdef double grow_weights(self) noexcept nogil:
        """w = max(w, |z0|), as in GEARB, and the norm of z0."""
        return reweigh(self.n, self.z, self.w, self.inverse_w, 0.0, NULL)

    cdef double follow_weights(self, double rtol, const double* atol) noexcept nogil:
        """w = atol + rtol |z0|, and the norm of z0."""
        return reweigh(self.n, self.z, self.w, self.inverse_w, rtol, atol)
