# All that the Nordsieck integrator knows of a problem: M y' = f(t, y), a Jacobian and a linear solver.

cdef class System:
    cdef readonly Py_ssize_t n
    cdef readonly bint compiled  # no Python runs in `rhs`, so the integrator releases the GIL
    cdef readonly object mass    # None, or the diagonal of M as n float64: 1, or 0 for an algebraic row

    # ydot = f(t, y). It may overwrite entries of y that a boundary condition fixes (their ydot is 0), and
    # the integrator keeps what it writes into the predicted solution. Returns OK or NONFINITE.
    cdef int rhs(self, double t, double* y, double* ydot) except -1 nogil


cdef class Jacobian:
    cdef readonly Py_ssize_t evaluations  # of System.rhs, in one `evaluate`

    # Find J = df/dy at (t, y), where f = f(t, y), and leave it in the matrix that the solver holds.
    # Unknown k is perturbed by max(sqrt(epsilon) scale[k], floor). Returns OK or NONFINITE.
    cdef int evaluate(self, double t, double* y, const double* f, const double* scale,
                      double floor) except -1 nogil


cdef class LinearSolver:
    cdef readonly Py_ssize_t n

    # Prepare to solve with M + con J, for the J now in the solver's matrix, which is left unchanged.
    # con = -h l0. Returns OK or SINGULAR.
    cdef int factor(self, double con) except -1 nogil

    # Overwrite b with the solution x. An iterative solver aims for rms(error * inverse_weights) <= tolerance.
    # Returns OK, or UNCONVERGED with b undefined.
    cdef int solve(self, double* b, const double* inverse_weights, double tolerance) except -1 nogil
