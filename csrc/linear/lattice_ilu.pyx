"""The linear solver of D03RAF: Bi-CGSTAB with a block ILU(0) on the full 3 x 3 pattern.

It follows VLUGR2 (J. G. Blom, R. A. Trompert and J. G. Verwer), with two departures.

1. Rows are exchanged within a diagonal block when it is inverted. The factors are the same to rounding.
2. The first point's row is factored like every other, also when its components are coupled.

With D the pivot blocks, the factors are kept as D^-1 at CENTRE and D^-1 L, D^-1 U in the other slots, so that
each substitution waits for one product a point.
"""

import numpy as np

from libc.string cimport memcpy

from pypdetwo._kernels.blocks cimport invert_block, product_entry, row_times
from pypdetwo._kernels.inlining cimport P2_ALWAYS_INLINE  # no-cython-lint
from pypdetwo._kernels.krylov cimport KRYLOV_VECTORS, Iteration, Operator, bicgstab, weighted_rms
from pypdetwo._kernels.status cimport OK, SINGULAR
from pypdetwo._kernels.stencil_matrix cimport (
    CENTRE, EAST, NORTH, NORTH_EAST, NORTH_WEST, SOUTH, SOUTH_EAST, SOUTH_WEST, WEST,
)


cdef inline void eliminate(double* row, const double* factors, const Py_ssize_t* near, int lower, int upper,
                           int target, Py_ssize_t b) noexcept nogil:
    # The neighbour in slot `lower` has this point's neighbour `target` in its own slot `upper`.
    cdef Py_ssize_t r, c
    cdef const double* above = factors + (near[lower] * LATTICE_SLOTS + upper) * b * b
    for r in range(b):
        for c in range(b):
            row[(target * b + r) * b + c] -= product_entry(row + lower * b * b, above, r, c, b)


cdef inline bint factor_rows(const LatticeMatrix* a, double* factors, double* spare,
                             Py_ssize_t b) noexcept nogil:
    cdef Py_ssize_t p, r, c, slot, size = b * b
    cdef const Py_ssize_t* near
    cdef double* row
    for p in range(a.points):
        near = a.neighbours + p * LATTICE_SLOTS
        row = factors + p * LATTICE_SLOTS * size
        if near[SOUTH_WEST] >= 0:
            eliminate(row, factors, near, SOUTH_WEST, EAST, SOUTH, b)
            eliminate(row, factors, near, SOUTH_WEST, NORTH, WEST, b)
            eliminate(row, factors, near, SOUTH_WEST, NORTH_EAST, CENTRE, b)
        if near[SOUTH] >= 0:
            eliminate(row, factors, near, SOUTH, EAST, SOUTH_EAST, b)
            eliminate(row, factors, near, SOUTH, NORTH_WEST, WEST, b)
            eliminate(row, factors, near, SOUTH, NORTH, CENTRE, b)
            eliminate(row, factors, near, SOUTH, NORTH_EAST, EAST, b)
        if near[SOUTH_EAST] >= 0:
            eliminate(row, factors, near, SOUTH_EAST, NORTH_WEST, CENTRE, b)
            eliminate(row, factors, near, SOUTH_EAST, NORTH, EAST, b)
        if near[WEST] >= 0:
            eliminate(row, factors, near, WEST, EAST, CENTRE, b)
            eliminate(row, factors, near, WEST, NORTH, NORTH_WEST, b)
            eliminate(row, factors, near, WEST, NORTH_EAST, NORTH, b)
        for c in range(size):
            spare[c] = row[c]
        if not invert_block(spare, row, b):
            return False
        for slot in range(1, LATTICE_SLOTS):
            for c in range(size):
                spare[c] = row[slot * size + c] if near[slot] >= 0 else 0
            for r in range(b):
                for c in range(b):
                    row[slot * size + r * b + c] = product_entry(row, spare, r, c, b)
    return True


cdef inline double coupling(const double* row, const Py_ssize_t* near, int slot, const double* x,
                            Py_ssize_t b) noexcept nogil:
    return row_times(row + slot * b * b, x + near[slot] * b, b) if near[slot] >= 0 else 0


cdef inline void substitute(const LatticeMatrix* a, const double* factors, double* x, double* spare,
                            Py_ssize_t b) noexcept nogil:
    cdef Py_ssize_t p, r
    cdef const Py_ssize_t* near
    cdef const double* row
    for p in range(a.points):
        near = a.neighbours + p * LATTICE_SLOTS
        for r in range(b):
            row = factors + (p * LATTICE_SLOTS * b + r) * b
            spare[r] = (
                row_times(row, x + p * b, b) - coupling(row, near, SOUTH_WEST, x, b)
                - coupling(row, near, SOUTH, x, b) - coupling(row, near, SOUTH_EAST, x, b)
                - coupling(row, near, WEST, x, b)
            )
        for r in range(b):
            x[p * b + r] = spare[r]
    for p in range(a.points - 1, -1, -1):
        near = a.neighbours + p * LATTICE_SLOTS
        for r in range(b):
            row = factors + (p * LATTICE_SLOTS * b + r) * b
            x[p * b + r] = (
                x[p * b + r] - coupling(row, near, NORTH_EAST, x, b) - coupling(row, near, NORTH, x, b)
                - coupling(row, near, NORTH_WEST, x, b) - coupling(row, near, EAST, x, b)
            )


cdef inline void multiply_rows(const LatticeMatrix* a, const double* x, double* y, Py_ssize_t b) noexcept nogil:
    cdef Py_ssize_t p, r
    cdef const Py_ssize_t* near
    cdef const double* row
    for p in range(a.points):
        near = a.neighbours + p * LATTICE_SLOTS
        for r in range(b):
            row = a.values + (p * LATTICE_SLOTS * b + r) * b
            y[p * b + r] = (
                row_times(row, x + p * b, b)
                + (coupling(row, near, WEST, x, b) + coupling(row, near, EAST, x, b))
                + (coupling(row, near, SOUTH, x, b) + coupling(row, near, NORTH, x, b))
                + (coupling(row, near, SOUTH_WEST, x, b) + coupling(row, near, SOUTH_EAST, x, b))
                + (coupling(row, near, NORTH_WEST, x, b) + coupling(row, near, NORTH_EAST, x, b))
            )
    for p in range(a.far):
        for r in range(b):
            y[a.far_row[p] * b + r] += row_times(a.far_values + (p * b + r) * b, x + a.far_column[p] * b, b)


cdef class LatticeSolver(Operator):
    """ILU(0) and Bi-CGSTAB for a `LatticeMatrix`. The contract is in lattice_ilu.pxd."""

    cdef int factor(self, const LatticeMatrix* matrix) except -1 nogil:
        cdef Py_ssize_t m, k, b = matrix.block, size = b * b
        cdef Py_ssize_t entries = matrix.points * LATTICE_SLOTS * size
        cdef Py_ssize_t needed = entries + size + KRYLOV_VECTORS * matrix.points * b
        cdef double spare[4]
        cdef bint regular
        if needed > self.capacity:
            with gil:
                grow(self, needed + needed // 4)
        self.matrix = matrix[0]
        self.n = matrix.points * b
        self.scratch = self.factors + entries
        self.work = self.scratch + size
        memcpy(self.factors, matrix.values, entries * sizeof(double))
        for m in range(matrix.far):
            for k in range(size):
                self.factors[matrix.far_row[m] * LATTICE_SLOTS * size + k] += matrix.far_values[m * size + k]
        if b == 1:
            regular = factor_rows(matrix, self.factors, spare, 1)
        elif b == 2:
            regular = factor_rows(matrix, self.factors, spare, 2)
        else:
            regular = factor_rows(matrix, self.factors, self.scratch, b)
        return OK if regular else SINGULAR

    cdef int solve(self, const double* b, double* x, const double* inverse_weights, double tolerance,
                   Py_ssize_t limit) noexcept nogil:
        cdef Iteration iteration
        cdef int status
        iteration.tolerance, iteration.limit, iteration.eager = tolerance, limit, False
        self.inverse_weights = inverse_weights
        status = bicgstab(self, b, x, &iteration, self.work)
        self.iterations, self.residual = iteration.count, iteration.residual
        return status

    cdef void multiply(self, const double* x, double* y) noexcept nogil:
        if self.matrix.block == 1:
            multiply_rows(&self.matrix, x, y, 1)
        elif self.matrix.block == 2:
            multiply_rows(&self.matrix, x, y, 2)
        else:
            multiply_rows(&self.matrix, x, y, self.matrix.block)

    cdef void precondition(self, double* x) noexcept nogil:
        cdef double spare[2]
        if self.matrix.block == 1:
            substitute(&self.matrix, self.factors, x, spare, 1)
        elif self.matrix.block == 2:
            substitute(&self.matrix, self.factors, x, spare, 2)
        else:
            substitute(&self.matrix, self.factors, x, self.scratch, self.matrix.block)

    cdef double norm(self, const double* x) noexcept nogil:
        return weighted_rms(x, self.inverse_weights, self.n)

    def __call__(self, const Py_ssize_t[:, ::1] neighbours, const double[:, :, :, ::1] values,
                 const Py_ssize_t[:, ::1] far, const double[:, :, ::1] far_values, double[::1] b,
                 const double[::1] inverse_weights, double tolerance, Py_ssize_t limit):
        """`factor` and then `solve` in place, for tests. `far` holds the rows and then the columns."""
        cdef LatticeMatrix matrix = LatticeMatrix(
            values.shape[0], values.shape[2], &neighbours[0, 0], &values[0, 0, 0, 0], far.shape[1],
            NULL, NULL, NULL,
        )
        if matrix.far:
            matrix.far_row, matrix.far_column, matrix.far_values = &far[0, 0], &far[1, 0], &far_values[0, 0, 0]
        return self.factor(&matrix) or self.solve(&b[0], &b[0], &inverse_weights[0], tolerance, limit)


cdef int grow(LatticeSolver solver, Py_ssize_t capacity) except -1:
    cdef double[::1] storage = np.empty(capacity)
    solver.storage, solver.factors, solver.capacity = storage, &storage[0], capacity
    return 0
