"""The base of the linear solvers that are written in Python."""

import numpy as np

from pypdetwo._kernels.system cimport LinearSolver


cdef object borrow(const double* values, Py_ssize_t n):
    cdef double[::1] view = <double[:n]> <double*> values
    return np.asarray(view)


cdef class HostedSolver(LinearSolver):
    """Passes `factor` and `solve` on to a subclass's `prepare` and `apply`, which must not keep their arrays."""

    def __init__(self, Py_ssize_t n):
        self.n = n

    cdef int factor(self, double con) except -1 nogil:
        with gil:
            return self.prepare(con)

    cdef int solve(self, double* b, const double* inverse_weights, double tolerance) except -1 nogil:
        with gil:
            return self.apply(borrow(b, self.n), borrow(inverse_weights, self.n), tolerance)

    def prepare(self, con):
        raise NotImplementedError

    def apply(self, b, inverse_weights, tolerance):
        raise NotImplementedError
