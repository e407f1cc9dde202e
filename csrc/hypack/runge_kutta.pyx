"""HYPACK's time stepper: an explicit Runge-Kutta pair of third order, for any System without a mass matrix.

Gary (1978) gives the order, the error test and the storage, but the formulas are lost. These fit them:

    k1 = f(t, y),  k2 = f(t + h, y + h k1),  k3 = f(t + h/2, y + h (k1 + k2) / 4),
    new y = y + h (k1 + k2 + 4 k3) / 6,      error = h (2 k3 - k1 - k2) / 3.

The step-size controller, the first step and the interpolant are ours.
"""

import numpy as np

from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, cbrt, copysign, fabs, isfinite, pow
from libc.string cimport memset

from pypdetwo._kernels.routine cimport poll_signals
from pypdetwo._kernels.status cimport NONFINITE, OK
from pypdetwo._kernels.system cimport System
from pypdetwo._kernels.wide cimport const_restrict_ptr, restrict_ptr, wide_void

# Why a run cannot go on, besides a status of the system. They follow the numbers of status.pxd.
cpdef enum:
    STEP_TOO_SMALL = 10
    TOLERANCE_TOO_SMALL = 11
    OVERFLOW = 12

cdef double SAFETY = 0.9
cdef double LEAST_FACTOR = 0.2
cdef double GREATEST_FACTOR = 5.0
# A proportional-integral controller: it stays quiet where stability limits the step.
cdef double PRESENT_POWER = -0.7 / 3
cdef double PREVIOUS_POWER = 0.4 / 3
cdef double LEAST_REMEMBERED_ERROR = 1e-4
cdef double LARGEST_STEP = 1e290
cdef double FIRST_STEP_AT_REST = 1e-3       # of the interval, when the slope says nothing of the time scale
cdef double ROUND_OFF_STEP = 16 * DBL_EPSILON  # of |t|
cdef double HOPELESS_STEP = 1e-40           # of the first attempt: the bound that holds at t = 0
cdef double ROUND_OFF_TOLERANCE = DBL_EPSILON  # of the variable's norm
# Steps too short to change the solution always avoid a NaN, so the run could creep along for ever. It ends
# when it must shrink to BLOCKED_STEP of the step that first met the NaN, before regaining CLEARED_STEP of it.
cdef double BLOCKED_STEP = 1e-10
cdef double CLEARED_STEP = 1e-3

cdef enum:
    LANE_POINTS = 64  # norms are gathered in this many running maxima for each variable, to vectorise


cdef class StagedSystem(System):
    """A System that is told of each step and stage. The contracts are in runge_kutta.pxd."""

    cdef int begin_step(self, double start, double middle, double end) except -1 nogil:
        return OK

    cdef int stage_rhs(self, int stage, double t, double* y, double* ydot) except -1 nogil:
        return self.rhs(t, y, ydot)


cdef inline double larger(double a, double b) noexcept nogil:
    return a if a > b else b


cdef wide_void euler_stage(Py_ssize_t n, double h, const_restrict_ptr y, const_restrict_ptr k1,
                           restrict_ptr stage) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(n):
        stage[k] = y[k] + h * k1[k]


cdef wide_void middle_stage(Py_ssize_t n, double h, const_restrict_ptr y, const_restrict_ptr k1,
                            restrict_ptr k2, restrict_ptr stage) noexcept nogil:
    """Also replace k2 by k1 + k2, which is all that the step needs of either from here on."""
    cdef Py_ssize_t k
    for k in range(n):
        k2[k] += k1[k]
        stage[k] = y[k] + 0.25 * h * k2[k]


cdef wide_void finish_by_norms(Py_ssize_t n, double h, const_restrict_ptr y, const_restrict_ptr both,
                               restrict_ptr k3, restrict_ptr errors, restrict_ptr sizes) noexcept nogil:
    """Replace k3 by the new y, and raise the running maxima of the error and of |y|."""
    cdef Py_ssize_t k
    cdef double new, third = h / 3, sixth = h / 6
    for k in range(n):
        new = y[k] + (sixth * both[k] + 2 * third * k3[k])
        errors[k] = larger(fabs(2 * third * k3[k] - third * both[k]), errors[k])
        # new - new is NaN after an overflow, and this order of arguments keeps a NaN.
        sizes[k] = larger(larger(fabs(new), fabs(y[k])), sizes[k]) + (new - new)
        k3[k] = new


cdef wide_void finish_by_entries(Py_ssize_t n, double h, const_restrict_ptr y, const_restrict_ptr both,
                                 restrict_ptr k3, restrict_ptr errors, restrict_ptr sizes,
                                 const_restrict_ptr atol, const_restrict_ptr rtol) noexcept nogil:
    """The same, with each error in units of its own entry's tolerance."""
    cdef Py_ssize_t k
    cdef double new, size, third = h / 3, sixth = h / 6
    for k in range(n):
        new = y[k] + (sixth * both[k] + 2 * third * k3[k])
        size = larger(fabs(new), fabs(y[k]))
        errors[k] = larger(
            fabs(2 * third * k3[k] - third * both[k]) / (atol[k] + rtol[k] * size + DBL_MIN), errors[k])
        sizes[k] = larger(size, sizes[k]) + (new - new)
        k3[k] = new


cdef double norm(const double* values, Py_ssize_t n, Py_ssize_t stride) noexcept nogil:
    cdef Py_ssize_t k
    cdef double largest = 0.0
    for k in range((n + stride - 1) // stride):
        largest = larger(fabs(values[k * stride]), largest)
    return largest


cdef class RungeKutta:
    """One run. Unknown k belongs to variable k % len(atol), and `rtol` is as long as `atol`.

    The error of a step is held below ``atol + rtol * size``, where the size is the variable's maximum norm,
    or with `by_entries` that of the entry itself. `trace(t, h, error)` hears of each attempt. Call `start`
    first. Whatever happens in a step, `t`, `state` and `memory` are those of the last accepted one.
    """

    cdef readonly System system
    cdef StagedSystem staged  # the same object, or None
    cdef readonly double t, previous_t
    cdef readonly double attempted   # the length of the last attempt
    cdef readonly Py_ssize_t worst   # the variable that had the largest error in it
    cdef public Py_ssize_t steps, rejected, evaluations
    cdef public double max_step
    cdef double h, previous_error, blocked
    cdef bint by_entries, started, has_previous
    cdef object trace
    cdef Py_ssize_t n, variables, lanes
    cdef double[:, ::1] vectors
    cdef double[:, ::1] lane_rows
    # After an accepted step `trial` and `trial_slope` hold the state before it, until the next attempt.
    cdef double* y
    cdef double* slope
    cdef double* trial
    cdef double* trial_slope
    cdef double* stage
    cdef double* atol
    cdef double* rtol
    cdef double* errors
    cdef double* sizes

    def __init__(self, System system not None, atol, rtol, bint by_entries=False, trace=None):
        self.system, self.n, self.variables = system, system.n, len(atol)
        if system.mass is not None or not (self.n and self.variables) or self.n % self.variables:
            raise ValueError("the system must have no mass matrix, and as many unknowns of each variable")
        self.staged = system if isinstance(system, StagedSystem) else None
        self.by_entries, self.trace, self.max_step = by_entries, trace, INFINITY
        self.lanes = LANE_POINTS * self.variables
        self.vectors = np.zeros((5, self.n))
        self.y, self.slope, self.stage = &self.vectors[0, 0], &self.vectors[1, 0], &self.vectors[2, 0]
        self.trial, self.trial_slope = &self.vectors[3, 0], &self.vectors[4, 0]
        self.lane_rows = np.tile(np.array([atol, rtol, atol, atol], dtype=np.float64), LANE_POINTS)
        self.atol, self.rtol = &self.lane_rows[0, 0], &self.lane_rows[1, 0]
        self.errors, self.sizes = &self.lane_rows[2, 0], &self.lane_rows[3, 0]

    def start(self, double t, state):
        """Begin at `state`, once the system has set its boundary values. Returns the system's status."""
        cdef int status
        self.has_previous = False
        self.view(self.trial)[:] = state
        self.evaluations += 1
        status = self.system(t, self.view(self.trial), self.view(self.trial_slope))
        if status == OK:
            self.exchange()
            self.t, self.started = t, True
            self.h, self.previous_error, self.blocked = 0.0, 1.0, 0.0
        return status

    @property
    def state(self):
        """A copy of the solution at `t`."""
        return self.view(self.y).copy()

    @property
    def memory(self):
        """The three numbers that the controller keeps; the first is the next step. Set them after `start`."""
        return self.h, self.previous_error, self.blocked

    @memory.setter
    def memory(self, numbers):
        cdef double h, previous_error, blocked
        h, previous_error, blocked = numbers
        if not (0 <= h < INFINITY and 0 < previous_error <= 1 and 0 <= blocked < INFINITY):
            raise ValueError(f"{h}, {previous_error}, {blocked} is not a state of the step-size controller")
        self.h, self.previous_error, self.blocked = h, previous_error, blocked

    def advance(self, double stop, bint one_step=False):
        """Step until `t` equals `stop`, which may be infinite for one step. Returns OK or why it failed."""
        cdef int status = OK
        if not self.started or stop != stop:
            raise ValueError("advance needs a started run and a time")
        while status == OK and self.t != stop:
            poll_signals()
            if self.system.compiled:
                with nogil:
                    status = self.step(stop)
            else:
                status = self.step(stop)
            if one_step:
                break
        return status

    def interpolate(self, double t):
        """The cubic through the states and slopes at both ends of the last step.

        Entries that the system sets, and does not march, need setting again.
        """
        cdef Py_ssize_t k
        cdef double h = self.t - self.previous_t
        cdef double s = (t - self.previous_t) / h
        cdef double rise = s * s * (3 - 2 * s), early = h * s * (1 - s) * (1 - s), late = h * s * s * (s - 1)
        if not self.has_previous:
            raise ValueError("there is no step to interpolate in")
        result = np.empty(self.n)
        cdef double[::1] out = result
        for k in range(self.n):
            out[k] = self.trial[k] + (
                rise * (self.y[k] - self.trial[k]) + early * self.trial_slope[k] + late * self.slope[k])
        return result

    cdef object view(self, double* vector):
        return np.asarray(self.vectors)[(vector - &self.vectors[0, 0]) // self.n]

    cdef void exchange(self) noexcept nogil:
        self.y, self.trial = self.trial, self.y
        self.slope, self.trial_slope = self.trial_slope, self.slope

    cdef int step(self, double stop) except -1 nogil:
        """Make attempts until one is accepted. The controller's memory changes only then."""
        cdef int status
        cdef bint retried = False
        cdef double end, error = 0.0, blocked = self.blocked, remaining = fabs(stop - self.t)
        cdef double h = min(self.h if self.h > 0 else self.first_step(remaining), self.max_step)
        cdef double least = max(ROUND_OFF_STEP * fabs(self.t), HOPELESS_STEP * min(h, remaining), DBL_MIN)
        self.has_previous = False
        while True:
            h = max(h, least)
            # Two equal steps at the end spare the run a sliver.
            end = stop if remaining <= h else self.t + copysign(min(h, remaining / 2), stop - self.t)
            self.attempted = fabs(end - self.t)
            status = self.attempt(end, &error)
            if self.trace is not None:
                with gil:
                    self.trace(self.t, end - self.t, error if status == OK else INFINITY)
            if status == OK and error <= 1:
                self.accept(end, h, error, retried)
                self.blocked = 0.0 if self.attempted >= CLEARED_STEP * blocked else blocked
                return OK
            self.rejected += 1
            if status != OK and status != NONFINITE and status != OVERFLOW:
                return status
            if status != OK and blocked == 0:
                blocked = self.attempted
            if min(h, self.attempted) <= least or (status != OK and self.attempted < BLOCKED_STEP * blocked):
                return STEP_TOO_SMALL if status == OK else status
            h = self.attempted * (max(LEAST_FACTOR, SAFETY / cbrt(error)) if status == OK else LEAST_FACTOR)
            retried = True

    cdef void accept(self, double end, double wanted, double error, bint retried) noexcept nogil:
        cdef double factor = SAFETY * pow(error, PRESENT_POWER) * pow(self.previous_error, PREVIOUS_POWER)
        factor = min(max(factor, LEAST_FACTOR), 1.0 if retried else GREATEST_FACTOR)
        self.h = min(self.attempted * factor, LARGEST_STEP)
        if self.attempted < 0.49 * wanted:  # a step cut short by a near stop says little about the next one
            self.h = max(self.h, wanted)
        else:
            self.previous_error = max(error, LEAST_REMEMBERED_ERROR)
        self.exchange()
        self.previous_t, self.t, self.has_previous = self.t, end, True
        self.steps += 1

    cdef double first_step(self, double interval) noexcept nogil:
        cdef Py_ssize_t m
        cdef double tolerance, speed, crossing = INFINITY, tightest = 1.0
        for m in range(self.variables):
            tolerance = self.atol[m] + self.rtol[m] * norm(self.y + m, self.n - m, self.variables)
            speed = norm(self.slope + m, self.n - m, self.variables)
            if tolerance > 0:
                tightest = min(tightest, tolerance)
                crossing = min(crossing, tolerance / speed)
        if crossing >= interval:
            # Nothing seems to move. One long step could sample a forcing only where it vanishes.
            return min(FIRST_STEP_AT_REST * interval, cbrt(tightest))
        return cbrt(crossing)

    cdef int attempt(self, double end, double* error) except -1 nogil:
        """Leave the state at `end` in `trial`, and if its error passes, its slope in `trial_slope`."""
        cdef double h = end - self.t, middle = self.t + h / 2
        cdef int status = OK if self.staged is None else self.staged.begin_step(self.t, middle, end)
        if status == OK:
            euler_stage(self.n, h, self.y, self.slope, self.stage)
            status = self.evaluate(EULER_STAGE, end, self.stage, self.trial_slope)
        if status == OK:
            middle_stage(self.n, h, self.y, self.slope, self.trial_slope, self.stage)
            status = self.evaluate(MIDDLE_STAGE, middle, self.stage, self.trial)
        if status == OK:
            status = self.finish(h, error)
        if status == OK and error[0] <= 1:
            status = self.evaluate(NEW_STATE, end, self.trial, self.trial_slope)
        return status

    cdef int evaluate(self, int stage, double t, double* y, double* ydot) except -1 nogil:
        self.evaluations += 1
        if self.staged is None:
            return self.system.rhs(t, y, ydot)
        return self.staged.stage_rhs(stage, t, y, ydot)

    cdef int finish(self, double h, double* error) noexcept nogil:
        """Form the new state over k3, and the largest error in units of its tolerance."""
        cdef Py_ssize_t m, count, k = 0
        cdef double size, tolerance, ratio
        memset(self.errors, 0, self.lanes * sizeof(double))
        memset(self.sizes, 0, self.lanes * sizeof(double))
        while k < self.n:
            count = min(self.lanes, self.n - k)
            if self.by_entries:
                finish_by_entries(count, h, self.y + k, self.trial_slope + k, self.trial + k,
                                  self.errors, self.sizes, self.atol, self.rtol)
            else:
                finish_by_norms(count, h, self.y + k, self.trial_slope + k, self.trial + k,
                                self.errors, self.sizes)
            k += count
        for k in range(self.lanes):
            if not isfinite(self.sizes[k]):
                self.worst = k % self.variables
                return OVERFLOW
        error[0] = 0.0
        for m in range(self.variables):
            ratio = norm(self.errors + m, self.lanes - m, self.variables)
            size = norm(self.sizes + m, self.lanes - m, self.variables)
            tolerance = self.atol[m] + self.rtol[m] * size
            if ratio > 0 and not self.by_entries:
                ratio /= tolerance
            if ratio > error[0]:
                error[0], self.worst = ratio, m
            # A wild attempt inflates the size, so only one that passes can show the tolerance to be too small.
            if ratio <= 1 and tolerance < ROUND_OFF_TOLERANCE * size:
                self.worst = m
                return TOLERANCE_TOO_SMALL
        return OK
