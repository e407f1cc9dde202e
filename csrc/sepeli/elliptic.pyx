"""A separable elliptic equation: boundary terms, the second-order solve, and deferred correction.

The discretisation is that of SEPELI (J. C. Adams, NCAR, FISHPACK), carried over to non-uniform meshes.
Below `solve`, x means the direction that is swept and y the one that is diagonalised, whichever they are.
"""

import numpy as np

from libc.math cimport fabs, isfinite
from libc.string cimport memcpy

from pypdetwo._kernels.separable cimport largest
from pypdetwo._kernels.status cimport NONFINITE, OK, SINGULAR, UNCONVERGED
from pypdetwo._kernels.wide cimport const_restrict_ptr, restrict_ptr, wide_void

cdef enum:
    TERMS = 6  # of the correction at one node; a centred one has a term less
    TILE = 32  # a transposed copy goes by squares of this side

# Repeated corrections have converged if the last is this part of the first, or at the level of rounding.
cdef double CONTRACTION = 0.1
cdef double ROUNDING = 1e-9


cdef inline double* node(Plane plane, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    return plane.data + i * plane.x_step + j * plane.y_step


cdef inline Plane part(Plane plane, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    return Plane(node(plane, i, j), plane.x_step, plane.y_step)


cdef inline Plane flipped(Plane plane) noexcept nogil:
    return Plane(plane.data, plane.y_step, plane.x_step)


cdef void copy(Py_ssize_t rows, Py_ssize_t columns, Plane source, Plane target) noexcept nogil:
    cdef Py_ssize_t i, j, tile_i, tile_j
    if source.y_step == 1 and target.y_step == 1:
        for i in range(rows):
            memcpy(node(target, i, 0), node(source, i, 0), columns * sizeof(double))
        return
    for tile_i in range((rows + TILE - 1) // TILE):
        for tile_j in range((columns + TILE - 1) // TILE):
            for i in range(tile_i * TILE, min(rows, (tile_i + 1) * TILE)):
                for j in range(tile_j * TILE, min(columns, (tile_j + 1) * TILE)):
                    node(target, i, j)[0] = node(source, i, j)[0]


cdef void add_boundary_terms(const Direction* x, const Direction* y, const Side* sides, Plane u,
                             Plane block) noexcept nogil:
    # For the two ends of x.
    cdef Py_ssize_t j, end, row
    for end in range(2):
        row = end * (x.count - 1)
        if x.ends[end] == END_DIRICHLET:
            for j in range(y.count):
                node(block, row, j)[0] += x.edge_weights[end] * node(u, end * (x.nodes - 1), y.first + j)[0]
        elif x.ends[end] == END_MIXED and sides[end].data != NULL:
            for j in range(y.count):
                node(block, row, j)[0] += x.edge_weights[end] * sides[end].data[y.first + j]


cdef void copy_dirichlet_edges(const Direction* x, const Direction* y, Plane source,
                               Plane target) noexcept nogil:
    cdef Py_ssize_t end
    for end in range(2):
        if x.ends[end] == END_DIRICHLET:
            copy(1, y.nodes, part(source, end * (x.nodes - 1), 0), part(target, end * (x.nodes - 1), 0))


cdef void spread(const Direction* x, const Direction* y, Plane block, Plane u) noexcept nogil:
    # From the unknowns to the nodes. A periodic direction's last line repeats its first, corners included.
    copy(x.count, y.count, block, part(u, x.first, y.first))
    if x.ends[0] == END_PERIODIC:
        copy(1, y.nodes, u, part(u, x.nodes - 1, 0))
    if y.ends[0] == END_PERIODIC:
        copy(1, x.nodes, flipped(u), flipped(part(u, 0, y.nodes - 1)))


cdef inline double truncation_error(const Direction* y, const double* row, Py_ssize_t j) noexcept nogil:
    cdef Py_ssize_t k
    cdef double error = 0.0
    for k in range(TERMS):
        error += y.weights[k * y.count + j] * row[y.stencil[k * y.count + j]]
    return error


cdef wide_void add_corrections(const Direction* x, const Direction* y, const_restrict_ptr field,
                               const_restrict_ptr right_side, restrict_ptr block) noexcept nogil:
    cdef Py_ssize_t i, j, k, n = y.count
    cdef Py_ssize_t start = 2 - y.first, stop = y.nodes - 2 - y.first  # the unknowns of y that are centred
    cdef const double* w = y.weights
    cdef const double* row
    cdef const double* rows[TERMS]
    cdef double v[TERMS]
    for i in range(x.count):
        for k in range(TERMS):
            rows[k], v[k] = field + x.stencil[k * x.count + i] * y.nodes + y.first, x.weights[k * x.count + i]
        for j in range(n):
            block[j] = right_side[j] + (v[0] * rows[0][j] + v[1] * rows[1][j] + v[2] * rows[2][j]
                                        + v[3] * rows[3][j] + v[4] * rows[4][j] + v[5] * rows[5][j])
        row = field + (x.first + i) * y.nodes + y.first
        for j in range(start, stop):
            block[j] += (w[j] * row[j - 2] + w[n + j] * row[j - 1] + w[2 * n + j] * row[j]
                         + w[3 * n + j] * row[j + 1] + w[4 * n + j] * row[j + 2])
        for j in range(start):
            block[j] += truncation_error(y, row - y.first, j)
        for j in range(stop, n):
            block[j] += truncation_error(y, row - y.first, j)
        block += n
        right_side += n


cdef double distance(Py_ssize_t rows, Py_ssize_t columns, Plane one, Plane other) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef double most = 0.0
    for i in range(rows):
        for j in range(columns):
            most = max(most, fabs(node(one, i, j)[0] - node(other, i, j)[0]))
    return most


cdef Direction describe(axis, stencil) except *:
    cdef Direction direction
    cdef const Py_ssize_t[:, ::1] nodes
    cdef const double[:, ::1] weights
    direction.nodes, direction.first, direction.count = axis.nodes.size, axis.first, axis.count
    direction.ends[0], direction.ends[1] = axis.low, axis.high
    direction.edge_weights[0], direction.edge_weights[1] = axis.low_weight, axis.high_weight
    direction.stencil, direction.weights = NULL, NULL
    if stencil is not None:
        nodes, weights = stencil
        direction.stencil, direction.weights = &nodes[0, 0], &weights[0, 0]
    return direction


cdef Plane plane_of(const double[:, :] array, const Direction* directions) except *:
    cdef Py_ssize_t size = sizeof(double)
    if array.shape[0] != directions[0].nodes or array.shape[1] != directions[1].nodes:
        raise ValueError("an array must have one entry for each node")
    if array.strides[0] % size or array.strides[1] % size:
        raise ValueError("an array must be aligned")
    return Plane(<double*> &array[0, 0], array.strides[0] // size, array.strides[1] // size)


cdef class Elliptic:
    """Made by pypdetwo._elliptic.Planner, from the two axes, their corrections and the number of those."""

    def __init__(self, axes, stencils, int passes, planner):
        self.stencils, self.passes, self.planner = stencils, passes, planner
        self.directions[0] = describe(axes[0], stencils[0])
        self.directions[1] = describe(axes[1], stencils[1])
        if passes:
            self.right_side = np.empty(axes[0].count * axes[1].count)
            self.field = np.zeros(axes[0].nodes.size * axes[1].nodes.size)

    cdef int follow_scalars(self, const Side* sides) except -1 nogil:
        cdef double scalars[4]
        cdef int k
        for k in range(4):
            scalars[k] = sides[k].scalar if self.directions[k // 2].ends[k % 2] == END_MIXED else 0.0
            if not isfinite(scalars[k]):
                return NONFINITE
            if scalars[k] != self.scalars[k]:
                self.planned = False
        if not self.planned:
            with gil:
                self.separable, self.transposed = self.planner(scalars[0], scalars[1], scalars[2], scalars[3])
            memcpy(self.scalars, scalars, sizeof(scalars))
            self.planned = True
        return SINGULAR if self.separable is None else OK

    cdef int solve(self, Plane rhs, Plane u, const Side* sides) except -1 nogil:
        cdef int status = self.follow_scalars(sides)
        if status != OK:
            return status
        cdef const Direction* x = &self.directions[1 if self.transposed else 0]
        cdef const Direction* y = &self.directions[0 if self.transposed else 1]
        cdef Plane block = Plane(self.separable.block, y.count, 1)
        if self.transposed:
            rhs, u = flipped(rhs), flipped(u)

        copy(x.count, y.count, part(rhs, x.first, y.first), block)
        add_boundary_terms(x, y, sides + (2 if self.transposed else 0), u, block)
        add_boundary_terms(y, x, sides + (0 if self.transposed else 2), flipped(u), flipped(block))
        if self.passes:
            memcpy(&self.right_side[0], block.data, x.count * y.count * sizeof(double))
        status = self.separable.solve()
        if status == OK and self.passes:
            status = self.correct(x, y, u)
        if status == OK:
            spread(x, y, block, u)
            self.pertrb = self.separable.pertrb
        return status

    cdef int correct(self, const Direction* x, const Direction* y, Plane u) except -1 nogil:
        cdef Plane block = Plane(self.separable.block, y.count, 1), field = Plane(&self.field[0], y.nodes, 1)
        cdef double first_change = 0.0, change = 0.0
        cdef int done, status
        copy_dirichlet_edges(x, y, u, field)
        copy_dirichlet_edges(y, x, flipped(u), flipped(field))
        for done in range(self.passes):
            spread(x, y, block, field)
            add_corrections(x, y, field.data, &self.right_side[0], block.data)
            status = self.separable.solve()
            if status != OK:
                return status
            if self.passes > 1 and (done == 0 or done == self.passes - 1):
                first_change = change
                change = distance(x.count, y.count, block, part(field, x.first, y.first))
        if change > CONTRACTION * first_change and change > ROUNDING * largest(block.data, x.count * y.count):
            return UNCONVERGED
        return OK

    def __call__(self, const double[:, :] rhs, double[:, :] u, scalars, data):
        """`solve` from Python, with the four scalars and, for each side, an array or None."""
        cdef Side sides[4]
        cdef const double[::1] values
        cdef int k, status
        cdef Plane rhs_plane = plane_of(rhs, self.directions), u_plane = plane_of(u, self.directions)
        data = [None if side is None else np.array(side, dtype=np.float64) for side in data]
        for k in range(4):
            sides[k] = Side(scalars[k], NULL)
            if data[k] is not None:
                values = data[k]
                if values.shape[0] != self.directions[1 - k // 2].nodes:
                    raise ValueError("the data of a side must have one entry for each of its nodes")
                sides[k].data = &values[0]
        with nogil:
            status = self.solve(rhs_plane, u_plane, sides)
        return status

    def failure(self, int status):
        """What a status other than OK means, and what to change."""
        if status == SINGULAR:
            return ("the elliptic system is singular to working precision: with zero data, the equation and "
                    "its boundary conditions have a solution other than zero (or the coefficients overflow). "
                    "Only the case with no term in u itself, and periodic or pure derivative conditions on "
                    "all sides, is solved by a perturbation; change the coefficients or a condition")
        if status == UNCONVERGED:
            return ("the fourth-order correction of the elliptic solution does not converge; let the spacing "
                    "of the mesh change more gradually, or use second order")
        return "the elliptic solution is not finite: its right side or boundary data overflow, or hold NaN"
