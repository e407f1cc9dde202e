"""The linear solver of D03RAF: Bi-CGSTAB with a block ILU(0) on the full 3 x 3 pattern.

It follows VLUGR2 (J. G. Blom, R. A. Trompert and J. G. Verwer), with two departures.

1. Diagonal blocks are inverted whole, so a zero on their diagonal does no harm.
2. The first point's row is factored like every other, also when its components are coupled.

With D the pivot blocks, the factors are kept as D^-1, D^-1 L and D^-1 U, so that each substitution waits for one
product a point. The two halves lie apart, since on a large grid a sweep takes as long as reading its half.
"""

import numpy as np

from libc.math cimport fabs
from libc.stdint cimport int32_t

from pypdetwo._kernels.blocks cimport invert_block
from pypdetwo._kernels.inlining cimport P2_ALWAYS_INLINE  # no-cython-lint
from pypdetwo._kernels.krylov cimport KRYLOV_VECTORS, Iteration, Operator, bicgstab, weighted_rms
from pypdetwo._kernels.status cimport OK, SINGULAR
from pypdetwo._kernels.stencil_matrix cimport (
    CENTRE, EAST, NORTH, NORTH_EAST, NORTH_WEST, SOUTH, SOUTH_EAST, SOUTH_WEST, WEST,
)
from pypdetwo._kernels.wide cimport const_restrict_ptr, restrict_ptr, wide_int, wide_void

cdef extern from *:
    """
    typedef double p2_pair __attribute__((vector_size(16), aligned(8), may_alias));
    #define p2_pair_at(p) (*(const p2_pair *) (p))
    #define p2_pair_put(p, v) (*(p2_pair *) (p) = (v))
    """
    # A column of a 2 x 2 block as one value: the compiler does not find this by itself.
    ctypedef double pair "p2_pair"
    pair at "p2_pair_at"(const double* p) noexcept nogil
    void put "p2_pair_put"(double* p, pair v) noexcept nogil

cdef enum:
    SMALL = 3  # up to this block size there is special code, whose scratch space is in registers

# A point's blocks in one half of the factors: three in the row below or above, one in its own row, and D^-1.
cdef enum:
    LEFT, MIDDLE, RIGHT, BESIDE, PIVOT

cdef enum:
    LINKS = 3
    UPPER_BLOCKS = 4
    LOWER_BLOCKS = 5


cdef inline void copy(double* target, const double* source, Py_ssize_t b) noexcept nogil:
    cdef Py_ssize_t r
    if b == 2:
        put(target, at(source))
        return
    for r in range(b):
        target[r] = source[r]


cdef inline void set_product(double* total, const double* block, const double* x, Py_ssize_t b) noexcept nogil:
    cdef Py_ssize_t r, c
    if b == 2:
        put(total, at(block) * x[0] + at(block + 2) * x[1])
        return
    for r in range(b):
        total[r] = block[r] * x[0]
    for c in range(1, b):
        for r in range(b):
            total[r] += block[c * b + r] * x[c]


cdef inline void add_product(double* total, double sign, const double* block, const double* x,
                             Py_ssize_t b) noexcept nogil:
    cdef Py_ssize_t r, c
    if b == 2:
        put(total, at(total) + sign * (at(block) * x[0] + at(block + 2) * x[1]))
        return
    for c in range(b):
        for r in range(b):
            total[r] += sign * (block[c * b + r] * x[c])


cdef inline void eliminate(double* row, const double* pivot_row, int lower, int upper, int target,
                           Py_ssize_t b) noexcept nogil:
    # The neighbour in slot `lower` has this point's neighbour `target` at its own place `upper`.
    cdef Py_ssize_t c, size = b * b
    for c in range(b):
        add_product(row + target * size + c * b, -1, row + lower * size, pivot_row + upper * size + c * b, b)


cdef inline void eliminate_lower(double* row, const double* upper, const int32_t* near, Py_ssize_t p,
                                 Py_ssize_t b) noexcept nogil:
    cdef const double* other
    cdef Py_ssize_t length = UPPER_BLOCKS * b * b
    if near[SOUTH_WEST] != p:
        other = upper + near[SOUTH_WEST] * length
        eliminate(row, other, SOUTH_WEST, BESIDE, SOUTH, b)
        eliminate(row, other, SOUTH_WEST, MIDDLE, WEST, b)
        eliminate(row, other, SOUTH_WEST, RIGHT, CENTRE, b)
    if near[SOUTH] != p:
        other = upper + near[SOUTH] * length
        eliminate(row, other, SOUTH, BESIDE, SOUTH_EAST, b)
        eliminate(row, other, SOUTH, LEFT, WEST, b)
        eliminate(row, other, SOUTH, MIDDLE, CENTRE, b)
        eliminate(row, other, SOUTH, RIGHT, EAST, b)
    if near[SOUTH_EAST] != p:
        other = upper + near[SOUTH_EAST] * length
        eliminate(row, other, SOUTH_EAST, LEFT, CENTRE, b)
        eliminate(row, other, SOUTH_EAST, MIDDLE, EAST, b)
    if near[WEST] != p:
        other = upper + (p - 1) * length
        eliminate(row, other, WEST, BESIDE, CENTRE, b)
        eliminate(row, other, WEST, MIDDLE, NORTH_WEST, b)
        eliminate(row, other, WEST, RIGHT, NORTH, b)


cdef inline void keep_half(double* blocks, int32_t* links, const double* row, const int32_t* near,
                           const double* inverse, int left, int middle, int right, int beside,
                           Py_ssize_t b) noexcept nogil:
    cdef Py_ssize_t c, size = b * b
    links[LEFT], links[MIDDLE], links[RIGHT] = near[left], near[middle], near[right]
    for c in range(b):
        set_product(blocks + LEFT * size + c * b, inverse, row + left * size + c * b, b)
        set_product(blocks + MIDDLE * size + c * b, inverse, row + middle * size + c * b, b)
        set_product(blocks + RIGHT * size + c * b, inverse, row + right * size + c * b, b)
        set_product(blocks + BESIDE * size + c * b, inverse, row + beside * size + c * b, b)


cdef inline bint invert(double* block, double* inverse, Py_ssize_t b) noexcept nogil:
    # Cramer's rule is as good as elimination for 2 x 2, unless the determinant leaves the range of numbers.
    cdef double scale
    if b == 2:
        scale = 1 / (block[0] * block[3] - block[1] * block[2])
        if 1e-150 < fabs(scale) < 1e150:
            inverse[0], inverse[1] = scale * block[3], -scale * block[1]
            inverse[2], inverse[3] = -scale * block[2], scale * block[0]
            return True
    return invert_block(block, inverse, b)


cdef inline bint factor_rows(const LatticeMatrix* a, Factors factors, double* row, double* inverse,
                             Py_ssize_t b) noexcept nogil:
    cdef Py_ssize_t p, c, far = 0, size = b * b, length = LATTICE_SLOTS * size
    cdef const int32_t* near
    cdef double* lower
    for p in range(a.points):
        for c in range(length):
            row[c] = a.values[p * length + c]
        while far < a.far and a.far_row[far] == p:
            for c in range(size):
                row[c] += a.far_values[far * size + c]
            far += 1
        near = a.neighbours + p * LATTICE_SLOTS
        eliminate_lower(row, factors.upper, near, p, b)
        if not invert(row, inverse, b):
            return False
        lower = factors.lower + p * LOWER_BLOCKS * size
        for c in range(size):
            lower[PIVOT * size + c] = inverse[c]
        keep_half(lower, factors.below + p * LINKS, row, near, inverse, SOUTH_WEST, SOUTH, SOUTH_EAST, WEST, b)
        keep_half(factors.upper + p * UPPER_BLOCKS * size, factors.above + p * LINKS, row, near, inverse,
                  NORTH_WEST, NORTH, NORTH_EAST, EAST, b)
    return True


cdef inline void add_three(double* total, double sign, const double* row, const int32_t* near, const double* x,
                           int left, int middle, int right, Py_ssize_t b) noexcept nogil:
    add_product(total, sign, row + left * b * b, x + near[left] * b, b)
    add_product(total, sign, row + middle * b * b, x + near[middle] * b, b)
    add_product(total, sign, row + right * b * b, x + near[right] * b, b)


cdef inline void substitute(Py_ssize_t points, Factors factors, double* x, double* total, double* last,
                            Py_ssize_t b) noexcept nogil:
    cdef Py_ssize_t p, r, size = b * b
    cdef const double* row
    for r in range(b):
        last[r] = 0
    for p in range(points):
        row = factors.lower + p * LOWER_BLOCKS * size
        set_product(total, row + PIVOT * size, x + p * b, b)
        add_three(total, -1, row, factors.below + p * LINKS, x, LEFT, MIDDLE, RIGHT, b)
        add_product(total, -1, row + BESIDE * size, last, b)
        copy(last, total, b)
        copy(x + p * b, total, b)
    for p in range(points - 1, -1, -1):
        row = factors.upper + p * UPPER_BLOCKS * size
        copy(total, x + p * b, b)
        add_three(total, -1, row, factors.above + p * LINKS, x, RIGHT, MIDDLE, LEFT, b)
        add_product(total, -1, row + BESIDE * size, last, b)
        copy(last, total, b)
        copy(x + p * b, total, b)


cdef inline void multiply_rows(const LatticeMatrix* a, const double* x, double* y, double* total, double* more,
                               Py_ssize_t b) noexcept nogil:
    cdef Py_ssize_t p, r, size = b * b
    cdef const int32_t* near = a.neighbours
    cdef const double* row = a.values
    for p in range(a.points):
        set_product(total, row, x + p * b, b)
        add_three(total, 1, row, near, x, SOUTH_WEST, SOUTH, SOUTH_EAST, b)
        set_product(more, row + WEST * size, x + near[WEST] * b, b)
        add_product(more, 1, row + EAST * size, x + near[EAST] * b, b)
        add_three(more, 1, row, near, x, NORTH_WEST, NORTH, NORTH_EAST, b)
        for r in range(b):
            y[p * b + r] = total[r] + more[r]
        near += LATTICE_SLOTS
        row += LATTICE_SLOTS * size
    for p in range(a.far):
        add_product(y + a.far_row[p] * b, 1, a.far_values + p * size, x + a.far_column[p] * b, b)


cdef wide_int factor_any(const LatticeMatrix* a, Factors factors, restrict_ptr scratch) noexcept nogil:
    cdef double row[LATTICE_SLOTS * SMALL * SMALL]
    cdef double inverse[SMALL * SMALL]
    if a.block == 1:
        return factor_rows(a, factors, row, inverse, 1)
    if a.block == 2:
        return factor_rows(a, factors, row, inverse, 2)
    if a.block == 3:
        return factor_rows(a, factors, row, inverse, 3)
    return factor_rows(a, factors, scratch + a.block * a.block, scratch, a.block)


cdef wide_void substitute_any(const LatticeMatrix* a, Factors factors, restrict_ptr x,
                              restrict_ptr scratch) noexcept nogil:
    cdef double total[SMALL]
    cdef double last[SMALL]
    if a.block == 1:
        substitute(a.points, factors, x, total, last, 1)
    elif a.block == 2:
        substitute(a.points, factors, x, total, last, 2)
    elif a.block == 3:
        substitute(a.points, factors, x, total, last, 3)
    else:
        substitute(a.points, factors, x, scratch, scratch + a.block, a.block)


cdef wide_void multiply_any(const LatticeMatrix* a, const_restrict_ptr x, restrict_ptr y,
                            restrict_ptr scratch) noexcept nogil:
    cdef double total[SMALL]
    cdef double more[SMALL]
    if a.block == 1:
        multiply_rows(a, x, y, total, more, 1)
    elif a.block == 2:
        multiply_rows(a, x, y, total, more, 2)
    elif a.block == 3:
        multiply_rows(a, x, y, total, more, 3)
    else:
        multiply_rows(a, x, y, scratch, scratch + a.block, a.block)


cdef class LatticeSolver(Operator):
    """ILU(0) and Bi-CGSTAB for a `LatticeMatrix`. The contract is in lattice_ilu.pxd."""

    cdef int factor(self, const LatticeMatrix* matrix) except -1 nogil:
        cdef Py_ssize_t points = matrix.points, size = matrix.block * matrix.block, spare = (LATTICE_SLOTS + 1) * size
        cdef Py_ssize_t needed = points * (LATTICE_SLOTS * size + KRYLOV_VECTORS * matrix.block + LINKS) + spare
        if needed > self.capacity:
            with gil:
                grow(self, needed + needed // 4)
        self.matrix = matrix[0]
        self.n = matrix.points * matrix.block
        self.factors.upper = self.factors.lower + points * LOWER_BLOCKS * size
        self.scratch = self.factors.upper + points * UPPER_BLOCKS * size
        self.work = self.scratch + spare
        self.factors.below = <int32_t*> (self.work + KRYLOV_VECTORS * self.n)
        self.factors.above = self.factors.below + points * LINKS
        return OK if factor_any(matrix, self.factors, self.scratch) else SINGULAR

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
        multiply_any(&self.matrix, x, y, self.scratch)

    cdef void precondition(self, double* x) noexcept nogil:
        substitute_any(&self.matrix, self.factors, x, self.scratch)

    cdef double norm(self, const double* x) noexcept nogil:
        return weighted_rms(x, self.inverse_weights, self.n)

    def __call__(self, const int32_t[:, ::1] neighbours, const double[:, :, :, ::1] values,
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
    solver.storage, solver.factors.lower, solver.capacity = storage, &storage[0], capacity
    return 0
