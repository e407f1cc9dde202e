"""GEARB's corrector: functional, chord or diagonal iteration, and when to rebuild the matrix.

With `reuse` we depart from GEARB in two ways. A change of step refactors the matrix but keeps the Jacobian.
And the estimate of the rate of convergence forgets sooner and restarts with each Jacobian, so that most steps
need one iteration.

A Jacobian that is far too large, because it is old or was differenced across a kink, makes the correction tiny,
which passes for convergence. So with `reuse` a large residual gets a second iteration, and must be seen to move.
"""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, isfinite, sqrt
from libc.string cimport memcpy

from pypdetwo._kernels.status cimport NONFINITE, OK, SINGULAR, UNCONVERGED
from pypdetwo._kernels.wide cimport wide_int

cdef enum:
    MAX_ITERATIONS = 3
    MATRIX_LIFE = 20  # accepted steps
    LANES = 64        # partial sums, so that a loop can use vectors

cdef double MAX_DRIFT = 0.3        # of h l0 from its value in the matrix
cdef double RATE_MEMORY = 0.9
cdef double REUSE_RATE_MEMORY = 0.1
cdef double LINEAR_SHARE = 0.1     # of the corrector's tolerance, for an iterative linear solver
cdef double LARGE_RESIDUAL = 50.0  # times the corrector's tolerance; a smaller one can do little harm
cdef double UNMOVED = 0.3          # an entry of the residual that changes by less than this part of itself
cdef double NOISE = 1e4 * DBL_EPSILON  # of the solution: a smaller correction need not move the residual
cdef double DIAGONAL_PROBE = 0.1   # of a functional correction
cdef double INCREMENT_FLOOR = 1000 * DBL_EPSILON


cdef wide_int is_stuck(Py_ssize_t n, const double* before, const double* after, const double* inverse_w,
                       double large) noexcept nogil:
    """Whether entries that a correction has not moved make up most of the residual, and a large one."""
    cdef Py_ssize_t i = 0, lane
    cdef double square
    cdef double whole[LANES]
    cdef double unmoved[LANES]
    for lane in range(LANES):
        whole[lane] = unmoved[lane] = 0.0
    while i < n:
        for lane in range(min(LANES, n - i)):
            square = (after[i + lane] * inverse_w[i + lane]) * (after[i + lane] * inverse_w[i + lane])
            whole[lane] += square
            unmoved[lane] += square * (fabs(after[i + lane] - before[i + lane]) < UNMOVED * fabs(before[i + lane]))
        i += LANES
    for lane in range(1, LANES):
        whole[0] += whole[lane]
        unmoved[0] += unmoved[lane]
    return unmoved[0] > max(0.5 * whole[0], n * large)


cdef class Corrector:
    """Finds the correction e of the predicted history."""

    def __init__(self, System system not None, History history not None, atol):
        cdef const double[::1] values
        self.system, self.history = system, history
        self.rate, self.wanted = 1.0, True
        if system.mass is not None:
            values = system.mass
            self.mass = &values[0]
        if atol is not None:
            values = atol
            self.atol = &values[0]

    def configure(self, int miter, Jacobian jacobian, LinearSolver solver, bint reuse):
        """Choose the iteration. A new one starts with a new matrix."""
        cdef double[::1] diagonal
        chord = miter not in (FUNCTIONAL, DIAGONAL)
        if chord and (jacobian is None or solver is None or solver.n != self.system.n):
            raise ValueError("a chord method needs a Jacobian and a solver of the system's size")
        if self.mass != NULL and not chord:
            raise ValueError("algebraic rows need a chord method")
        if miter != self.miter or solver is not self.solver:
            self.wanted = True
        if miter == DIAGONAL and self.diagonal is None:
            self.diagonal = diagonal = np.ones(self.system.n)
            self.inverse_diagonal = &diagonal[0]
        if reuse and chord:
            self.first_residual = np.empty(self.system.n)
        self.miter, self.jacobian, self.solver, self.reuse = miter, jacobian, solver, reuse and chord

    cdef int run(self, double t, double h, double l0, double bound, Py_ssize_t step) except -1 nogil:
        """Iterate at the predicted point until the remaining error has a norm below `bound`."""
        cdef int status
        if self.miter == FUNCTIONAL:
            return self.iterate(t, h, l0, bound, step)
        if step >= self.built_at + MATRIX_LIFE:
            self.wanted = True
        if not self.wanted and not self.reuse and fabs(h * l0 / self.built_hl0 - 1.0) > MAX_DRIFT:
            self.wanted = True
        status = self.iterate(t, h, l0, bound, step)
        if (status == UNCONVERGED or status == SINGULAR) and self.stale:
            self.wanted = True
            status = self.iterate(t, h, l0, bound, step)
        if status == OK:
            self.stale = True
        elif self.reuse:
            self.wanted = True  # this Jacobian belongs to a point that was not reached
        return status

    cdef int iterate(self, double t, double h, double l0, double bound, Py_ssize_t step) except -1 nogil:
        cdef double size, previous = 0.0, rate, hl0 = h * l0
        cdef double memory = REUSE_RATE_MEMORY if self.reuse else RATE_MEMORY
        cdef int m, status = OK
        cdef bint fresh = self.wanted and self.miter != FUNCTIONAL, doubtful = False
        cdef double large = LARGE_RESIDUAL * LARGE_RESIDUAL * bound
        self.nfe += 1
        self.jacobian_failed = False
        if self.system.rhs(t, self.history.y, self.history.f) != OK:
            return NONFINITE
        if fresh:
            status = self.build(t, h, l0, step)
        elif self.reuse and hl0 != self.built_hl0:
            if fabs(hl0 / self.built_hl0 - 1.0) > MAX_DRIFT:
                status = self.factor(hl0)
            else:
                self.rate = max(self.rate, (hl0 / self.built_hl0 - 1.0) ** 2)
        if status != OK:
            return status

        rate = self.rate  # stored only at the end, so that an exception leaves it as it was
        for m in range(MAX_ITERATIONS):
            if m > 0:
                self.history.iterate(l0)
                self.nfe += 1
                if self.system.rhs(t, self.history.work, self.history.f) != OK:
                    return NONFINITE
            self.iterations += 1
            if self.miter == FUNCTIONAL:
                self.history.residual(h, m == 0, NULL, 1.0)
            elif self.miter != DIAGONAL:
                # Algebraic rows of the matrix are proportional to h l0, so their drift can be made good.
                self.history.residual(h, m == 0, self.mass, self.built_hl0 / hl0)
                if m == 0 and self.reuse:
                    doubtful = self.history.norm2(self.history.work) > large
                    if doubtful:
                        memcpy(&self.first_residual[0], self.history.work, self.history.n * sizeof(double))
                elif doubtful:
                    doubtful = False
                    if is_stuck(self.history.n, &self.first_residual[0], self.history.work, self.history.inverse_w,
                                large):
                        if not fresh or previous > NOISE * NOISE * self.history.norm2(self.history.y):
                            break
                status = self.solver.solve(self.history.work, self.history.inverse_w, LINEAR_SHARE * sqrt(bound))
            elif m > 0 or not fresh:
                self.history.residual(h, m == 0, NULL, 1.0)
                status = self.apply_diagonal(hl0)
            if status != OK:
                break
            size = self.history.correct(m == 0)
            if not isfinite(size):
                break
            if m > 0:
                rate = max(memory * rate, size / previous)
            if size * min(1.0, 2.0 * rate) <= bound and not doubtful:
                self.rate = rate
                self.error = size if m == 0 else self.history.norm2(self.history.correction)
                return OK
            previous = size
        self.rate = rate
        return UNCONVERGED

    cdef int build(self, double t, double h, double l0, Py_ssize_t step) except -1 nogil:
        """Make the iteration matrix at the predicted point."""
        cdef Py_ssize_t i
        cdef double term, floor, length = 0.0
        cdef const double* scale
        cdef int status
        self.nje += 1
        self.stale = False
        self.built_at = step
        if self.miter == DIAGONAL:
            self.built_hl0 = self.diagonal_hl0 = h * l0
            status = self.estimate_diagonal(t, h, l0)
            self.wanted = status != OK
            return status
        # GEARB's least increment is one number. With tolerances by field it counts in weights, so that the units of
        # one field do not set the increments of another.
        for i in range(self.history.n):
            if self.mass == NULL or self.mass[i] != 0.0:
                term = self.history.f[i] if self.atol == NULL else self.history.f[i] * self.history.inverse_w[i]
                length += term * term
        floor = INCREMENT_FLOOR * fabs(h) * sqrt(length)
        scale = self.perturbation_scale()
        if self.atol != NULL:
            for i in range(self.history.n):  # `scale` is `work`
                self.history.work[i] = max(scale[i], min(floor, 1.0) / sqrt(DBL_EPSILON) * self.history.w[i])
            floor = 0.0
        status = self.jacobian.evaluate(t, self.history.y, self.history.f, scale, floor)
        self.nfe += self.jacobian.evaluations
        if status != OK:
            self.jacobian_failed = True
            return status
        if self.reuse:
            self.rate = 1.0
        return self.factor(h * l0)

    cdef int factor(self, double hl0) except -1 nogil:
        cdef int status
        self.wanted = True
        self.factorisations += 1
        self.built_hl0 = hl0
        status = self.solver.factor(-hl0)
        self.wanted = status != OK
        return status

    cdef const double* perturbation_scale(self) noexcept nogil:
        """The size of each unknown. One near zero counts as large as its tolerance and the others allow."""
        cdef Py_ssize_t i
        cdef double largest = 0.0
        cdef const double* y = self.history.y
        if self.atol == NULL:
            return self.history.w
        for i in range(self.history.n):
            largest = max(largest, fabs(y[i]))
        if largest == 0.0:
            largest = 1.0
        for i in range(self.history.n):
            self.history.work[i] = max(fabs(y[i]), min(largest, self.atol[i] / sqrt(DBL_EPSILON)))
            if self.history.work[i] == 0.0:
                self.history.work[i] = largest
        return self.history.work

    cdef int estimate_diagonal(self, double t, double h, double l0) except -1 nogil:
        """Probe f along a functional correction, and leave the first correction in `work`."""
        cdef Py_ssize_t i
        cdef double g, denominator
        cdef const double* f = self.history.f
        cdef double* work = self.history.work
        for i in range(self.history.n):
            self.inverse_diagonal[i] = self.history.y[i] + DIAGONAL_PROBE * l0 * (h * f[i] - self.history.slope[i])
        self.nfe += 1
        if self.system.rhs(t, self.inverse_diagonal, work) != OK:
            return NONFINITE
        for i in range(self.history.n):
            g = h * f[i] - self.history.slope[i]
            denominator = DIAGONAL_PROBE * g - h * (work[i] - f[i])
            if fabs(g) < DBL_EPSILON * self.history.w[i]:
                self.inverse_diagonal[i], work[i] = 1.0, 0.0
            elif denominator == 0.0:
                return SINGULAR
            else:
                self.inverse_diagonal[i] = DIAGONAL_PROBE * g / denominator
                work[i] = self.inverse_diagonal[i] * g
        return OK

    cdef int apply_diagonal(self, double hl0) noexcept nogil:
        cdef Py_ssize_t i
        cdef double entry, ratio = hl0 / self.diagonal_hl0
        cdef double* work = self.history.work
        if hl0 != self.diagonal_hl0:
            self.diagonal_hl0 = hl0
            for i in range(self.history.n):
                entry = 1.0 - ratio * (1.0 - 1.0 / self.inverse_diagonal[i])
                if entry == 0.0:
                    self.wanted = True
                    return SINGULAR
                self.inverse_diagonal[i] = 1.0 / entry
        for i in range(self.history.n):
            work[i] *= self.inverse_diagonal[i]
        return OK
