"""Linear solvers that hand their work on: to Python, or to one of two other solvers."""

import numpy as np

from pypdetwo._kernels.status cimport OK
from pypdetwo._kernels.system cimport LinearSolver

cdef enum:
    FORGIVEN = 100  # successes in a row that cancel the failures before them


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


cdef class FallbackSolver(LinearSolver):
    """An iterative solver until it has failed `patience` times, then `make_direct()`, unless that gives None."""

    cdef LinearSolver iterative, direct
    cdef object make_direct
    cdef double con
    cdef Py_ssize_t patience, strikes, successes

    def __init__(self, LinearSolver iterative not None, make_direct, Py_ssize_t patience):
        self.n = iterative.n
        self.iterative, self.make_direct, self.patience = iterative, make_direct, patience

    cdef int factor(self, double con) except -1 nogil:
        cdef int status
        self.con = con
        if self.direct is not None:
            return self.direct.factor(con)
        status = self.iterative.factor(con)
        # A line with no inverse does not make the matrix singular, and with algebraic rows no step mends it.
        if status != OK and self.give_up():
            return self.direct.factor(con)
        return status

    cdef int solve(self, double* b, const double* inverse_weights, double tolerance) except -1 nogil:
        cdef int status
        if self.direct is not None:
            return self.direct.solve(b, inverse_weights, tolerance)
        status = self.iterative.solve(b, inverse_weights, tolerance)
        if status == OK:
            self.successes += 1
            if self.successes >= FORGIVEN:
                self.strikes = 0
            return OK
        self.strikes, self.successes = self.strikes + 1, 0
        if self.strikes >= self.patience and self.give_up():  # the multigrid leaves b as it was when it fails
            if self.direct.factor(self.con) == OK:
                return self.direct.solve(b, inverse_weights, tolerance)
        return status

    cdef bint give_up(self) except -1 nogil:
        with gil:
            self.direct = self.make_direct()
            return self.direct is not None

    def statistics(self):
        statistics = self.iterative.statistics()
        if self.direct is not None:
            statistics["linear_solver"] += ", then " + self.direct.statistics()["linear_solver"]
        return statistics

    def get_state(self):
        own = {"strikes": self.strikes, "successes": self.successes, "direct": int(self.direct is not None)}
        return self.iterative.get_state() | own

    def set_state(self, state):
        self.iterative.set_state(state)
        self.strikes, self.successes = int(state["strikes"]), int(state["successes"])
        if state["direct"] and self.direct is None and self.give_up():
            self.direct.factor(self.con)
