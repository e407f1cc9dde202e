"""Solve X U + U Y^T = R: transform the rows of R, solve along the columns, transform back.

The singular case is SEPELI's. With the left null vectors p of X and q of Y, each of sum 1, the constant
p^T R q is taken from R, and the solution is the one with p^T U q = 0.

SEPELI itself uses generalised cyclic reduction. That solves the same system, with more rounding error.
"""

import numpy as np

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy
from scipy.linalg.cython_blas cimport ddot, dgemm

from pypdetwo._kernels.routine cimport all_finite
from pypdetwo._kernels.status cimport NONFINITE, OK, SINGULAR
from pypdetwo._kernels.wide cimport const_restrict_ptr, restrict_ptr, wide_void

cdef enum:
    MAX_REFINEMENTS = 8

# A correction is about as accurate as the solution was, so one this small leaves an error of its square.
cdef double REFINED = 1e-7
# Corrections that stop shrinking are at the rounding level of the system; above this, no digit is sure.
cdef double HOPELESS = 1e-3


cdef double largest(const double* values, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t k
    cdef double most = 0.0
    for k in range(size):
        most = max(most, fabs(values[k]))
    return most


cdef wide_void residual(Py_ssize_t rows, Py_ssize_t n, const_restrict_ptr x, const_restrict_ptr y,
                        const_restrict_ptr target, const_restrict_ptr u, restrict_ptr out) noexcept nogil:
    # The bands wrap round; where a direction is not periodic their corner entries are 0.
    cdef Py_ssize_t i, j
    cdef const double* row
    cdef const double* before
    cdef const double* after
    for i in range(rows):
        row, before, after = u + i * n, u + (i + rows - 1) % rows * n, u + (i + 1) % rows * n
        for j in range(n):
            out[j] = target[j] - (x[i] * before[j] + x[rows + i] * row[j] + x[2 * rows + i] * after[j])
        for j in range(1, n - 1):
            out[j] -= y[j] * row[j - 1] + y[n + j] * row[j] + y[2 * n + j] * row[j + 1]
        out[0] -= y[0] * row[n - 1] + y[n] * row[0] + y[2 * n] * row[1]
        out[n - 1] -= y[n - 1] * row[n - 2] + y[2 * n - 1] * row[n - 1] + y[3 * n - 1] * row[0]
        out += n
        target += n


cdef class Separable:
    """Made by pypdetwo._elliptic.Planner, which vouches for the shapes."""

    def __init__(self, x_bands, y_bands, basis, SweptModes swept, PivotedModes pivoted, null_vectors,
                 bint refine):
        self.x_bands, self.y_bands, self.basis = x_bands, y_bands, basis
        self.swept, self.pivoted, self.refine = swept, pivoted, refine
        self.rows, self.columns, self.width = x_bands.shape[1], y_bands.shape[1], basis.width
        self.block_array = np.empty((self.rows, self.columns))
        cdef double[:, ::1] block = self.block_array
        self.block = &block[0, 0]
        self.dense, self.singular = not callable(basis.forward), null_vectors is not None
        if self.dense:
            self.forward, self.backward = basis.forward, basis.backward
            self.modes = np.empty(self.rows * self.width)
        if self.singular:
            self.x_null, self.y_null = null_vectors
        if refine:
            self.target, self.solution = np.empty((2, self.rows * self.columns))

    cdef int solve(self) except -1 nogil:
        self.pertrb = self.remove_mean()
        if self.refine:
            return self.refined_solve()
        return self.direct_solve()

    cdef int refined_solve(self) except -1 nogil:
        cdef Py_ssize_t k, size = self.rows * self.columns
        cdef double* solution = &self.solution[0]
        cdef double scale, change = 0.0, previous = INFINITY
        cdef int _pass
        memcpy(&self.target[0], self.block, size * sizeof(double))
        if self.direct_solve() != OK:
            return NONFINITE
        memcpy(solution, self.block, size * sizeof(double))
        scale = largest(solution, size)
        for _pass in range(MAX_REFINEMENTS):
            residual(self.rows, self.columns, &self.x_bands[0, 0], &self.y_bands[0, 0], &self.target[0],
                     solution, self.block)
            self.remove_mean()
            if self.direct_solve() != OK:
                return NONFINITE
            for k in range(size):
                solution[k] += self.block[k]
            change = largest(self.block, size)
            if change <= REFINED * scale or change > 0.5 * previous:
                break
            previous = change
        memcpy(self.block, solution, size * sizeof(double))
        return OK if change <= HOPELESS * scale else SINGULAR

    cdef int direct_solve(self) except -1 nogil:
        cdef int rows = <int> self.rows, columns = <int> self.columns, width = <int> self.width
        cdef double one = 1.0, zero = 0.0
        if self.dense:  # BLAS sees each of these arrays transposed
            dgemm("T", "N", &width, &rows, &columns, &one, <double*> &self.forward[0, 0], &columns,
                  self.block, &columns, &zero, &self.modes[0], &width)
            self.solve_modes(&self.modes[0])
            dgemm("N", "N", &columns, &rows, &width, &one, <double*> &self.backward[0, 0], &columns,
                  &self.modes[0], &width, &zero, self.block, &columns)
        else:
            with gil:
                self.transform_and_solve()
        self.remove_mean()
        return OK if all_finite(self.block, self.rows * self.columns) else NONFINITE

    cdef int transform_and_solve(self) except -1:
        modes = self.basis.forward(self.block_array)
        cdef double[:, ::1] view = modes
        with nogil:
            self.solve_modes(&view[0, 0])
        view = self.basis.backward(modes)
        if &view[0, 0] != self.block:
            memcpy(self.block, &view[0, 0], self.rows * self.columns * sizeof(double))
        return 0

    cdef void solve_modes(self, double* modes) noexcept nogil:
        if self.swept is not None:
            self.swept.solve(modes, self.width)
        if self.pivoted is not None:
            self.pivoted.solve(modes, self.width, False)

    cdef double remove_mean(self) noexcept nogil:
        # In the singular case, take p^T B q from the block B, and give it.
        cdef Py_ssize_t i, k
        cdef int columns = <int> self.columns, step = 1
        cdef double mean = 0.0
        cdef double* block = self.block
        if self.singular:
            for i in range(self.rows):
                mean += self.x_null[i] * ddot(&columns, block + i * self.columns, &step,
                                              <double*> &self.y_null[0], &step)
            for k in range(self.rows * self.columns):
                block[k] -= mean
        return mean
