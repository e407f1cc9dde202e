from pypdetwo._kernels.history cimport History
from pypdetwo._kernels.system cimport Jacobian, LinearSolver, System

# MITER. Whether a chord method's Jacobian is the user's or comes from differences is up to the Jacobian.
cdef enum:
    FUNCTIONAL = 0
    DIAGONAL = 3


cdef class Corrector:
    cdef System system
    cdef History history
    cdef readonly Jacobian jacobian
    cdef readonly LinearSolver solver
    cdef readonly int miter
    cdef bint reuse
    cdef const double* mass
    cdef const double* atol  # NULL under GEARB's own weights
    cdef readonly object diagonal
    cdef double* inverse_diagonal
    cdef double[::1] first_residual

    cdef public bint wanted          # the matrix must be built before it is used
    cdef public bint stale           # a corrector has converged since it was built
    cdef public Py_ssize_t built_at  # the number of accepted steps at that time
    cdef public double built_hl0     # h l0 at that time, or at the last factorisation
    cdef public double diagonal_hl0  # h l0 that the diagonal is scaled to
    cdef public double rate          # the square of the rate of convergence
    cdef public Py_ssize_t nfe, nje, factorisations, iterations
    cdef public bint jacobian_failed  # it, and not the system, gave the last NONFINITE
    cdef double error                # the norm of the converged correction

    cdef int run(self, double t, double h, double l0, double bound, Py_ssize_t step) except -1 nogil
    cdef int iterate(self, double t, double h, double l0, double bound, Py_ssize_t step) except -1 nogil
    cdef int build(self, double t, double h, double l0, Py_ssize_t step) except -1 nogil
    cdef int factor(self, double hl0) except -1 nogil
    cdef int estimate_diagonal(self, double t, double h, double l0) except -1 nogil
    cdef int apply_diagonal(self, double hl0) noexcept nogil
    cdef const double* perturbation_scale(self) noexcept nogil
