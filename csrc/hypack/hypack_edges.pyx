"""Boundary types 1 to 5 of HYPACK (Gary, section 3.3): nodes that are set, not marched.

The order at corners and the data at the stages are ours. A corner takes, later ones overwriting: mixed values,
skew zeros, Dirichlet values (each on sides 1, 3, 2, 4), periodic copies. Setting the values twice changes
nothing, which is what lets a stored run go on with the same bits.
"""

import numpy as np

from libc.math cimport NAN, fabs
from libc.string cimport memcpy

from pypdetwo._kernels.hypack_differences cimport (
    BOTTOM, DIRICHLET, LEFT, MIXED, PERIODIC, RIGHT, SIDES, SKEW, TOP,
)
from pypdetwo._kernels.hypack_terms cimport Edge, edge_of
from pypdetwo._kernels.runge_kutta cimport EULER_STAGE, NEW_STATE
from pypdetwo._kernels.status cimport NONFINITE, OK

cdef double LEAST_PIVOT = 1e-12  # of the end node's weight: below it a mixed condition does not fix the node
cdef double SAME_COEFFICIENT = 1e-12


cdef inline int in_corner_order(int k) noexcept nogil:
    return RIGHT if k == 0 else LEFT if k == 1 else TOP if k == 2 else BOTTOM


cdef inline const double* end_slope(Differences mesh, int side) noexcept nogil:
    """The weights of d/dx or d/dy at a side, from the end node inward."""
    return &mesh.y.slopes[side == TOP, 0] if side % 2 else &mesh.x.slopes[side == RIGHT, 0]


cdef inline double inner_sum(const double* weights, const double* end, Py_ssize_t inward,
                             Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t k
    cdef double total = 0.0
    for k in range(1, count):
        total += weights[k] * end[k * inward]
    return total


cdef class Edges:
    """`describe(t, side, m, a, other)` makes the error for a mixed condition that cannot be imposed: one whose
    a leaves the node undetermined (`other` is then None), or differs from another on the same side."""

    def __init__(self, Terms terms not None, describe):
        cdef int when
        self.terms, self.mesh, self.describe = terms, terms.mesh, describe
        self.data = np.zeros((DATA_SETS, 2, SIDES, self.mesh.nv, max(self.mesh.x.n, self.mesh.y.n)))
        types = np.asarray(self.mesh.types)
        self.has_data = ((types == DIRICHLET) | (types == MIXED)).any()
        for when in range(DATA_SETS):
            self.times[when] = NAN

    cdef int sample(self, int when, double t) except -1 nogil:
        cdef int side
        cdef Py_ssize_t m
        self.times[when] = NAN
        for side in range(SIDES):
            for m in range(self.mesh.nv):
                if DIRICHLET <= self.mesh.types[side, m] <= MIXED and self.terms.boundary(
                    t, side, m, &self.data[when, G, side, m, 0], &self.data[when, A, side, m, 0]
                ) != OK:
                    return NONFINITE
        self.times[when] = t
        return OK

    cdef int begin_step(self, double start, double middle, double end) except -1 nogil:
        if not self.has_data:
            return OK
        if self.times[AT_END] == start:
            memcpy(&self.data[AT_START, 0, 0, 0, 0], &self.data[AT_END, 0, 0, 0, 0], self.data.strides[0])
            self.times[AT_START] = start
        elif self.times[AT_START] != start and self.sample(AT_START, start) != OK:
            return NONFINITE
        return self.sample(AT_END, end) if self.sample(AT_MIDDLE, middle) == OK else NONFINITE

    cdef int for_stage(self, int stage) noexcept nogil:
        # Exact data at a stage's time would be out of step with the less exact values beside them, which costs
        # order. These are the values that the stages would reach by marching the parabola through the data.
        cdef Py_ssize_t k, size = self.data.strides[0] // sizeof(double)
        cdef double* start = &self.data[AT_START, 0, 0, 0, 0]
        cdef double* middle = &self.data[AT_MIDDLE, 0, 0, 0, 0]
        cdef double* end = &self.data[AT_END, 0, 0, 0, 0]
        cdef double* blended = &self.data[BLENDED, 0, 0, 0, 0]
        if stage == NEW_STATE or not self.has_data:
            return AT_END
        if stage == EULER_STAGE:
            for k in range(size):
                blended[k] = start[k] + (4 * (middle[k] - start[k]) - (end[k] - start[k]))
        else:
            for k in range(size):
                blended[k] = start[k] + 0.5 * (end[k] - start[k])
        return BLENDED

    cdef int impose(self, int when, double t, Py_ssize_t m, double* w) except -1 nogil:
        cdef int k
        cdef bint mixed = False
        self.impose_fixed(when, m, w)  # on the shortest lines a mixed formula reaches the far end
        for k in range(SIDES):
            if self.mesh.types[in_corner_order(k), m] == MIXED:
                self.impose_mixed(when, t, in_corner_order(k), m, w)
                mixed = True
        if mixed:
            self.impose_fixed(when, m, w)
        self.copy_periodic(m, w)
        return OK

    cdef void impose_fixed(self, int when, Py_ssize_t m, double* w) noexcept nogil:
        cdef int kind, k, side
        cdef Py_ssize_t node
        cdef Edge edge
        cdef const double* g
        for kind in range(SKEW, DIRICHLET + 1):
            for k in range(SIDES):
                side = in_corner_order(k)
                if self.mesh.types[side, m] == kind:  # the data of a skew side stay 0
                    edge, g = edge_of(self.mesh, side), &self.data[when, G, side, m, 0]
                    for node in range(edge.count):
                        w[edge.start + m + node * edge.along] = g[node]

    cdef int impose_mixed(self, int when, double t, int side, Py_ssize_t m, double* w) except -1 nogil:
        cdef int far = (side + 2) % SIDES
        cdef Edge edge = edge_of(self.mesh, side)
        cdef Py_ssize_t node, width = self.mesh.x.width, last = width - 1
        cdef bint coupled = self.mesh.types[far, m] == MIXED and edge_of(self.mesh, 1 - side % 2).count == width
        cdef const double* c = end_slope(self.mesh, side)
        cdef const double* far_c = end_slope(self.mesh, far)
        cdef double pivot, rest, far_pivot, far_rest, scale
        cdef double* end
        for node in range(edge.count):
            end = w + edge.start + m + node * edge.along
            pivot, scale = c[0] + self.data[when, A, side, m, node], fabs(c[0])
            rest = self.data[when, G, side, m, node] - inner_sum(c, end, edge.inward, width - coupled)
            if coupled:  # each end's formula holds the other end: eliminate it
                far_pivot = far_c[0] + self.data[when, A, far, m, node]
                far_rest = self.data[when, G, far, m, node] - inner_sum(
                    far_c, end + last * edge.inward, -edge.inward, last)
                pivot, rest = pivot * far_pivot - c[last] * far_c[last], rest * far_pivot - c[last] * far_rest
                scale *= fabs(far_c[0])
            if fabs(pivot) <= LEAST_PIVOT * scale:
                with gil:
                    raise self.describe(t, side, m, self.data[when, A, side, m, node], None)
            end[0] = rest / pivot
        return OK

    cdef int require_one_coefficient(self, int when, double t, Py_ssize_t m) except -1 nogil:
        cdef int side
        cdef Py_ssize_t node
        cdef const double* a
        for side in range(SIDES):
            a = &self.data[when, A, side, m, 0]
            for node in range(edge_of(self.mesh, side).count):
                if fabs(a[node] - a[0]) > SAME_COEFFICIENT * fabs(a[0]):
                    with gil:
                        raise self.describe(t, side, m, a[0], a[node])
        return OK

    cdef void hold(self, Py_ssize_t m, double* wt) noexcept nogil:
        cdef int side
        cdef Py_ssize_t node
        cdef Edge edge
        for side in range(SIDES):
            if SKEW <= self.mesh.types[side, m] <= MIXED:
                edge = edge_of(self.mesh, side)
                for node in range(edge.count):
                    wt[edge.start + m + node * edge.along] = 0.0
        self.copy_periodic(m, wt)

    cdef void copy_periodic(self, Py_ssize_t m, double* w) noexcept nogil:
        cdef int side
        cdef Py_ssize_t node
        cdef Edge edge
        for side in range(RIGHT, TOP + 1):
            if self.mesh.types[side, m] == PERIODIC:
                edge = edge_of(self.mesh, side)
                for node in range(edge.count):
                    w[edge.start + m + node * edge.along] = w[m + node * edge.along]
