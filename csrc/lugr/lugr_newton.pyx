"""Modified Newton iteration on one grid (D03RAF manual, section 3), with the tests and constants of VLUGR2."""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memset

from pypdetwo._kernels.krylov cimport weighted_rms
from pypdetwo._kernels.lattice_ilu cimport LatticeSolver
from pypdetwo._kernels.lugr_arena cimport Arena
from pypdetwo._kernels.lugr_equations cimport Equations, U
from pypdetwo._kernels.lugr_jacobian cimport Linearisation
from pypdetwo._kernels.status cimport OK
from pypdetwo._kernels.wide cimport const_restrict_ptr, restrict_ptr, wide_void

cdef double ROUNDING = 100 * DBL_EPSILON  # a correction this small beside the solution ends the iteration
cdef double SLOWEST_RATE = 0.9
cdef double LINEAR_TOLERANCE = 0.1        # halved before each iteration
cdef double LARGE_RESIDUAL = 50.0         # in tolerances a step
cdef double NOISE = 100.0                 # times ROUNDING: smaller corrections show no rate of convergence
cdef double CLOSER = 0.01                 # of a doubtful correction: the linear tolerance for it


cdef wide_void interleave(const_restrict_ptr field, restrict_ptr vector, Py_ssize_t n,
                          Py_ssize_t npde) noexcept nogil:
    cdef Py_ssize_t p, c
    for c in range(npde):
        for p in range(n):
            vector[c + npde * p] = field[p + n * c]


cdef wide_void subtract(restrict_ptr field, const_restrict_ptr vector, Py_ssize_t n,
                        Py_ssize_t npde) noexcept nogil:
    cdef Py_ssize_t p, c
    for c in range(npde):
        for p in range(n):
            field[p + n * c] -= vector[c + npde * p]


cdef wide_void weigh(const_restrict_ptr u, restrict_ptr inverse_weights, double tolerance, const double* floor,
                     Py_ssize_t n, Py_ssize_t npde) noexcept nogil:
    cdef Py_ssize_t p, c
    cdef double least
    for c in range(npde):
        least = floor[c]
        for p in range(n):
            inverse_weights[c + npde * p] = 1 / (tolerance * (fabs(u[p + n * c]) + least))


cdef int evaluate(Newton self) except -1 nogil:
    self.equations.differentiate()
    self.counters[RESIDUALS] += 1
    return self.equations.residual(self.res)


cdef int linearise(Newton self) except -1 nogil:
    cdef int status = self.jacobian.form(self.res, self.controls.increment_floor)
    self.counters[JACOBIANS] += 1
    self.counters[RESIDUALS] += self.jacobian.evaluations
    if self.trace is not None:
        with gil:
            self.trace.jacobian()
    if status != OK:
        return NOT_FINITE
    return SOLVED if self.solver.factor(&self.jacobian.matrix) == OK else NO_FACTORS


cdef int find_correction(Newton self, double tolerance) except -1 nogil:
    cdef Py_ssize_t count, limit = self.controls.linear_iterations
    cdef int status
    interleave(self.res, self.correction, self.equations.grid.npts, self.equations.npde)
    status = self.solver.solve(self.correction, self.correction, self.inverse_weights, tolerance, limit)
    count = self.solver.iterations
    self.counters[LINEAR_ITERATIONS] += count
    if status != OK and count == limit:
        count += 1  # the manual's sign that the limit was exceeded
    self.counters[MOST_LINEAR_ITERATIONS] = max(self.counters[MOST_LINEAR_ITERATIONS], count)
    if self.trace is not None:
        with gil:
            self.trace.linear_solve(self.solver.iterations, self.solver.residual, tolerance, status == OK)
    return status


cdef bint is_doubtful(Newton self) noexcept nogil:
    """Whether the linear solver saw nothing to correct in a large residual, as when the Jacobian is far too large."""
    cdef Py_ssize_t n = self.equations.grid.npts, npde = self.equations.npde
    cdef double size
    if self.solver.iterations or self.solver.residual <= NOISE * self.negligible:
        return False
    interleave(self.res, self.correction, n, npde)
    size = weighted_rms(self.correction, self.inverse_weights, n * npde)
    memset(self.correction, 0, n * npde * sizeof(double))
    return size > LARGE_RESIDUAL * self.equations.formula.gain


cdef int iterate(Newton self) except -1 nogil:
    """Go on with one Jacobian. If `iterations` ends above 1, the iterate has moved."""
    cdef Py_ssize_t n = self.equations.grid.npts, npde = self.equations.npde
    cdef double size = 0, previous, rate = 0, tolerance = LINEAR_TOLERANCE
    cdef bint converged
    self.iterations = 1
    while self.iterations <= self.controls.iterations:
        tolerance /= 2
        if find_correction(self, tolerance) != OK:
            return LINEAR_FAILURE
        if self.controls.wary and is_doubtful(self):
            if find_correction(self, CLOSER * self.solver.residual) != OK:
                return LINEAR_FAILURE
        if self.iterations == 1 and self.solver.iterations == 0:
            self.neglected = self.solver.residual * self.controls.tolerance
        previous, size = size, weighted_rms(self.correction, self.inverse_weights, n * npde)
        if self.trace is not None:
            with gil:
                self.trace.iteration(self.iterations, size)
        converged = size <= self.negligible
        if self.iterations > 1 and not converged:
            rate = sqrt(size / previous)
            if not rate <= SLOWEST_RATE:
                return DIVERGED
            converged = size * rate / (1 - rate) <= 1
        subtract(self.equations.fields[U], self.correction, n, npde)
        if converged:
            return SOLVED
        if evaluate(self) != OK:
            return NOT_FINITE
        self.iterations += 1
    return TOO_SLOW


cdef class Newton:
    """The contract is in lugr_newton.pxd."""

    def __init__(self, Equations equations not None):
        self.equations, self.jacobian = equations, Linearisation(equations)
        self.solver, self.arena = LatticeSolver(), Arena()

    cdef int solve(self, int64_t* counters) except -1 nogil:
        cdef Py_ssize_t n = self.equations.grid.npts, npde = self.equations.npde, jacobians = 0
        cdef const double* start = self.equations.fields[U]
        cdef int outcome
        self.arena.reals(&self.res, n * npde)
        self.arena.reals(&self.correction, n * npde)
        self.arena.reals(&self.inverse_weights, n * npde)
        self.counters, self.neglected = counters, 0
        weigh(start, self.inverse_weights, self.controls.tolerance, self.controls.floor, n, npde)
        interleave(start, self.correction, n, npde)
        self.negligible = ROUNDING * weighted_rms(self.correction, self.inverse_weights, n * npde)
        if evaluate(self) != OK:
            return NOT_FINITE
        while True:
            self.iterations = 0
            jacobians += 1
            outcome = linearise(self)
            if outcome == SOLVED:
                outcome = iterate(self)
            counters[MOST_ITERATIONS] = max(counters[MOST_ITERATIONS], self.iterations)
            if outcome == SOLVED or outcome == NOT_FINITE:
                break
            if self.iterations <= 1 or jacobians >= self.controls.jacobians:
                break
        counters[ITERATIONS] += self.iterations
        return outcome
