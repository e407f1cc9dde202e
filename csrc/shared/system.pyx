"""The three interfaces between the integrator and a problem. Their contracts are in system.pxd."""

import numpy as np


cdef class System:
    """M y' = f(t, y). Python subclasses pass `n` and `mass` up and implement `evaluate`."""

    def __init__(self, Py_ssize_t n, mass=None):
        self.n = n
        self.mass = None if mass is None else np.array(mass, dtype=np.float64).reshape(n)

    cdef int rhs(self, double t, double* y, double* ydot) except -1 nogil:
        with gil:
            return self.evaluate(t, np.asarray(<double[:self.n]> y), np.asarray(<double[:self.n]> ydot))

    def evaluate(self, t, y, ydot):
        """`rhs` for a Python subclass. The arrays belong to the caller and must not be kept."""
        raise NotImplementedError

    def __call__(self, double t, double[::1] y not None, double[::1] ydot not None):
        """`rhs`, called from Python."""
        cdef int status
        if y.shape[0] != self.n or ydot.shape[0] != self.n:
            raise ValueError(f"y and ydot must have {self.n} entries")
        if not self.compiled:
            return self.rhs(t, &y[0], &ydot[0])
        with nogil:
            status = self.rhs(t, &y[0], &ydot[0])
        return status

    def failure(self):
        """After NONFINITE: what was not finite, when and where."""
        return "the right-hand side is not finite"

    def locate(self, Py_ssize_t k):
        """Unknown `k` as a message names it."""
        return f"unknown {k}"


cdef class Jacobian:
    """A way to find df/dy."""

    cdef int evaluate(self, double t, double* y, const double* f, const double* scale,
                      double floor) except -1 nogil:
        with gil:
            raise NotImplementedError

    def __call__(self, double t, double[::1] y not None, const double[::1] f not None,
                 const double[::1] scale not None, double floor):
        """`evaluate`, called from Python with arrays of the system's size."""
        return self.evaluate(t, &y[0], &f[0], &scale[0], floor)

    def failure(self):
        """After NONFINITE: what was not finite, when and where."""
        return "the Jacobian is not finite"

    def arrays(self):
        """The live arrays that hold J, by name, for a checkpoint."""
        return {}


cdef class LinearSolver:
    """A way to solve with M + con J."""

    cdef int factor(self, double con) except -1 nogil:
        with gil:
            raise NotImplementedError

    cdef int solve(self, double* b, const double* inverse_weights, double tolerance) except -1 nogil:
        with gil:
            raise NotImplementedError

    def prepare(self, double con):
        """`factor`, called from Python."""
        cdef int status
        with nogil:
            status = self.factor(con)
        return status

    def apply(self, double[::1] b not None, const double[::1] inverse_weights not None, double tolerance):
        """`solve`, called from Python."""
        cdef int status
        if b.shape[0] != self.n or inverse_weights.shape[0] != self.n:
            raise ValueError(f"b and inverse_weights must have {self.n} entries")
        with nogil:
            status = self.solve(&b[0], &inverse_weights[0], tolerance)
        return status

    def statistics(self):
        """What ran and how much, by name."""
        return {}

    def get_state(self):
        """The numbers, by name, that a checkpoint needs besides J and con."""
        return {}

    def set_state(self, state):
        """Take back `get_state()`. It is called just after `factor` has been repeated."""
