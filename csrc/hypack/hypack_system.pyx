"""HYPACK's equations as a System: boundary values, then the elliptic variable, then the time derivatives.

The elliptic variable p is the last one. It is kept with the others, since the user's routines want it there,
and is set at every stage like a boundary value.
"""

import numpy as np

from libc.math cimport NAN

from pypdetwo._kernels.elliptic cimport Elliptic, Plane, Side
from pypdetwo._kernels.hypack_differences cimport BOTTOM, LEFT, RIGHT, SIDES, TOP, Differences
from pypdetwo._kernels.hypack_edges cimport A, AT_END, AT_MIDDLE, AT_START, G, Edges
from pypdetwo._kernels.hypack_terms cimport Terms
from pypdetwo._kernels.runge_kutta cimport MIDDLE_STAGE, NEW_STATE, StagedSystem
from pypdetwo._kernels.status cimport NONFINITE, OK


cdef class HypackSystem(StagedSystem):
    """`elliptic` is None if every variable is marched. `describe` is as for `Edges`."""

    cdef readonly Terms terms
    cdef Differences mesh
    cdef Edges edges
    cdef Elliptic elliptic
    cdef Py_ssize_t marching
    cdef int elliptic_status
    cdef double[::1] right_side

    def __init__(self, Terms terms not None, Elliptic elliptic, describe):
        StagedSystem.__init__(self, terms.mesh.size)
        self.terms, self.mesh, self.elliptic = terms, terms.mesh, elliptic
        self.edges = Edges(terms, describe)
        self.compiled = terms.compiled
        self.marching = self.mesh.nv
        if elliptic is not None:
            self.marching -= 1
            self.right_side = np.zeros(self.mesh.x.n * self.mesh.y.n)

    def failure(self):
        """After any status but OK: what went wrong."""
        return self.elliptic.failure(self.elliptic_status) if self.elliptic_status else self.terms.failure()

    def complete(self, double t, double[::1] w not None):
        """Set the boundary values and p in a state, without its time derivative. Returns a status."""
        if w.shape[0] != self.n:
            raise ValueError(f"w must have {self.n} entries")
        return self.set_values(NEW_STATE, t, &w[0]) if self.take_data(t) == OK else NONFINITE

    cdef int rhs(self, double t, double* y, double* ydot) except -1 nogil:
        return self.stage_rhs(NEW_STATE, t, y, ydot) if self.take_data(t) == OK else NONFINITE

    cdef int begin_step(self, double start, double middle, double end) except -1 nogil:
        self.elliptic_status = OK
        return self.edges.begin_step(start, middle, end)

    cdef int stage_rhs(self, int stage, double t, double* y, double* ydot) except -1 nogil:
        cdef Py_ssize_t m
        cdef int status = self.set_values(stage, t, y)
        if status == OK:
            status = self.terms.rates(t, y, ydot)
        if status == OK:
            for m in range(self.marching):
                self.edges.hold(m, ydot)
            if self.elliptic is not None:
                self.clear_p(ydot)
        return status

    cdef int take_data(self, double t) except -1 nogil:
        """Outside a step the data may have jumped, so none that are held can be trusted."""
        self.elliptic_status = OK
        self.edges.times[AT_START] = NAN
        return self.edges.sample(AT_END, t)

    cdef int set_values(self, int stage, double t, double* w) except -1 nogil:
        cdef Py_ssize_t m
        cdef int when = self.edges.for_stage(stage)
        for m in range(self.marching):
            self.edges.impose(when, t, m, w)
        if self.elliptic is None:
            return OK
        return self.solve_p(AT_MIDDLE if stage == MIDDLE_STAGE else AT_END, t, w)

    cdef int solve_p(self, int when, double t, double* w) except -1 nogil:
        cdef Py_ssize_t k, p = self.marching
        cdef int order[SIDES]
        cdef Side sides[SIDES]
        self.clear_p(w)
        if self.terms.source(t, w, &self.right_side[0]) != OK:
            return NONFINITE
        self.edges.impose_fixed(when, p, w)
        order[:] = [LEFT, RIGHT, BOTTOM, TOP]
        for k in range(SIDES):  # the data of a symmetric side stay 0
            sides[k].scalar = self.edges.data[when, A, order[k], p, 0]
            sides[k].data = &self.edges.data[when, G, order[k], p, 0]
        self.edges.require_one_coefficient(when, t, p)
        self.elliptic_status = self.elliptic.solve(
            Plane(&self.right_side[0], 1, self.mesh.x.n), Plane(w + p, self.mesh.nv, self.mesh.row), sides)
        return self.elliptic_status

    cdef void clear_p(self, double* w) noexcept nogil:
        cdef Py_ssize_t k, nv = self.mesh.nv
        for k in range(self.n // nv):
            w[nv * k + nv - 1] = 0.0
