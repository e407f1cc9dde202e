"""Variable-step BDF2 with local uniform grid refinement, one step at a time (D03RAF manual, section 8.3).

The rules for the step size are those of VLUGR2, with five departures.

1. At least one step is left however close TOUT is, and the last step ends on TOUT exactly.
2. A step that falls short of the minimum only by rounding is taken.
3. A step that would be lost in the rounding of t counts as too small, whatever the minimum.
4. After a step that was too small, the proposal is put back to one that can be tried.
5. After two Newton failures in a step, the Jacobian's increments are made to suit each component's typical size,
   until two more. The usual ones are lost in rounding where u or a derivative is 0 and TOLT is small.
"""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, floor
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

from pypdetwo._kernels.lugr_arena cimport Arena
from pypdetwo._kernels.lugr_equations cimport Equations, Formula
from pypdetwo._kernels.lugr_grid cimport Grid
from pypdetwo._kernels.lugr_history cimport MAX_LEVELS, History, Tier, copy_field, total_points
from pypdetwo._kernels.lugr_levels cimport FROM_HISTORY, FROM_PDEIV, UNUSED, Attempt, Hierarchy, Level, Room
from pypdetwo._kernels.lugr_monitors cimport time_monitor
from pypdetwo._kernels.lugr_newton cimport (
    BAD_START, COUNTERS, NO_ROOM, NOT_FINITE, SOLVED, TOO_INACCURATE, NewtonControls,
)
from pypdetwo._kernels.routine cimport MAX_ARGS, Routine, poll_signals

cdef double STRETCH = 0.05     # of a step, by which all may be longer so as to end on TOUT with one fewer
cdef double AIM = 0.5          # of the time monitor
cdef double LEAST_FACTOR = 0.25, MOST_FACTOR = 2.0
cdef int PATIENCE = 2          # Newton failures in a step, before the other increments are tried
cdef double SLACK = 1e-9       # relative, on the minimum step
cdef double RESOLUTION = 4 * DBL_EPSILON
cdef double FINEST_WIDTH = 64 * DBL_EPSILON  # relative to the coordinates

# The rows of `weights`.
cdef enum:
    GAMMA, TIME_WEIGHT, FLOOR, NEWTON_FLOOR, INCREMENT_FLOOR, TYPICAL_SIZE


cdef class Stepper:
    """One run. Call `configure`, then `start` or `restore`, then `step` as often as wanted.

    Whatever leaves `step`, the attributes and `history` describe the last accepted step. An attempt that is cut
    short by an exception or by lack of room is not counted, so going on gives what an unbroken run gives.
    """

    cdef readonly double t, initial_time
    cdef readonly double last_step      # 0 if the next step is to be of first order
    cdef public double proposal         # for the next step, before it is fitted to the output time
    cdef readonly int64_t accepted, rejected
    cdef public bint short_of_levels    # an accepted step lacked a level. The caller clears it.
    cdef public double neglected        # the sum over steps of the relative change that Newton's method passed over
    cdef readonly History history
    cdef readonly int usable_levels     # the most that the lattice and floating point allow
    cdef readonly double refused_step   # after a failure: the step that was too small,
    cdef readonly double fault_time     # and the end of the last attempt that met a value that was not finite

    cdef Hierarchy hierarchy
    cdef Equations equations
    cdef Attempt attempt
    cdef int64_t counters[MAX_LEVELS][COUNTERS]
    cdef bint large_increments
    cdef bint carried                   # the hierarchy still holds the last accepted step
    cdef double least_step, most_step, time_tolerance
    cdef const double[:, ::1] weights
    cdef object trace
    cdef Arena arena
    cdef double* flat

    def __init__(self, Equations equations not None, bounds, nx, ny):
        self.equations, self.hierarchy = equations, Hierarchy(equations, bounds, nx, ny)
        self.history, self.arena, self.weights = self.hierarchy.history, Arena(), None
        self.fault_time = -np.inf
        xmin, xmax, ymin, ymax = bounds
        cdef double cells = max(nx, ny) - 1
        cdef double width = min(
            (xmax - xmin) / (nx - 1) / max(-xmin, xmax), (ymax - ymin) / (ny - 1) / max(-ymin, ymax))
        self.usable_levels = 1
        while self.usable_levels < MAX_LEVELS and 2 * cells < 2**30 and width / 2 >= FINEST_WIDTH:
            cells, width = 2 * cells, width / 2
            self.usable_levels += 1

    def configure(self, controls, trace=None, details=None):
        """Take up a `pypdetwo._lugr.Controls`. `trace` is told of each attempt, and `details` of all within it."""
        cdef const double[:, ::1] weights = np.array([
            controls.space_weights, controls.time_weights, controls.floor, controls.newton_floor,
            controls.increment_floor, controls.typical_size], dtype=np.float64)
        if weights.shape[1] != self.equations.npde:
            raise ValueError("there must be one weight for each component")
        self.weights = weights
        self.hierarchy.gamma = &weights[GAMMA, 0]
        self.hierarchy.newton.controls = NewtonControls(
            controls.jacobians, controls.iterations, controls.linear_iterations, controls.newton_tolerance,
            &weights[NEWTON_FLOOR, 0], &weights[INCREMENT_FLOOR, 0], controls.wary)
        self.hierarchy.allowed = min(controls.levels, self.usable_levels)
        values, indices, points = controls.room
        self.hierarchy.room = Room(values, indices, min(points, (2**31 - 1) // self.equations.npde))
        self.least_step, self.most_step = controls.least_step, controls.most_step
        self.time_tolerance = controls.time_tolerance
        self.trace, self.hierarchy.trace, self.hierarchy.newton.trace = trace, details, details

    def start(self, double t, double first_step):
        """Begin with PDEIV at `t`. Gives SOLVED or BAD_START."""
        self.t, self.initial_time, self.proposal = t, t, first_step
        return self.hierarchy.start(t)

    def restart(self, double first_step):
        """Make the next step one of first order, which does not look back."""
        self.last_step, self.proposal = 0, first_step

    def step(self, double tout, second_opinion=None):
        """Take one step towards `tout`. Gives SOLVED, or None if the first attempt would be too small a step, or
        else what ended the last attempt.

        ``second_opinion(t, u, raw, levels)`` is a further time monitor. It sees the trial's base grid, after and
        before injection.
        """
        cdef double size, opening, monitor = 0
        cdef int outcome = SOLVED, failures = 0
        cdef bint large = self.large_increments
        if self.weights is None or self.history.current.nlev == 0 or not tout > self.t:
            raise ValueError("the stepper has not been set up, or is already at tout")
        self.proposal = opening = min(self.proposal, self.most_step)
        while True:
            poll_signals()
            size = self.set_formula(tout)
            if not size >= self.least_step * (1 - SLACK) or self.proposal <= RESOLUTION * fabs(self.t):
                self.refused_step = size
                # Leave a proposal that can be tried, for a caller who mends the cause and goes on.
                self.proposal = max(opening, 2 * self.least_step, 2 * RESOLUTION * fabs(self.t))
                return None if outcome == SOLVED else outcome
            self.hierarchy.newton.controls.increment_floor = &self.weights[
                TYPICAL_SIZE if large else INCREMENT_FLOOR, 0]
            outcome = self.try_step(second_opinion, &monitor)
            if outcome == NO_ROOM or outcome == BAD_START:
                return outcome
            if outcome != SOLVED and outcome != TOO_INACCURATE:
                failures += 1
                large ^= failures % PATIENCE == 0
            if outcome == SOLVED:
                self.large_increments = large
            self.conclude(outcome, monitor)
            if self.trace is not None:
                self.trace.attempt(self, self.attempt.formula.t, size, outcome, monitor)
            if outcome == SOLVED:
                return outcome

    cdef double set_formula(self, double tout) noexcept:
        """Fit the proposal to a whole number of steps, and give the step."""
        cdef double remaining = tout - self.t, steps = floor(remaining / self.proposal + (1 - STRETCH))
        cdef double end = tout if steps <= 1 else self.t + remaining / steps
        cdef double size = end - self.t, ratio = size / self.last_step if self.last_step else 0
        self.attempt.formula = Formula(
            t=end, size=size, gain=(1 + 2 * ratio) / ((1 + ratio) * size), lag=ratio * ratio / ((1 + ratio) * size))
        self.attempt.initial_time = self.initial_time
        self.attempt.before_source = FROM_PDEIV if self.accepted == 0 else FROM_HISTORY
        self.attempt.earlier_source = UNUSED if not ratio else FROM_PDEIV if self.accepted == 1 else FROM_HISTORY
        return size

    cdef int try_step(self, second_opinion, double* monitor) except -1:
        cdef int outcome
        cdef const Tier* trial = self.history.trial
        self.carried = False
        memcpy(self.attempt.counters, self.counters, sizeof(self.counters))
        if self.equations.compiled:
            with nogil:
                outcome = self.hierarchy.solve(&self.attempt)
        else:
            outcome = self.hierarchy.solve(&self.attempt)
        if outcome != SOLVED:
            return outcome
        monitor[0] = self.largest_time_monitor()
        if second_opinion is not None:
            u = copy_field(trial.levels[0].u, self.equations.npde, trial.levels[0].npts)
            raw = copy_field(trial.levels[0].raw, self.equations.npde, trial.levels[0].npts)
            monitor[0] = max(monitor[0], <double> second_opinion(self.attempt.formula.t, u, raw, trial.nlev))
        return SOLVED if monitor[0] <= 1 else TOO_INACCURATE

    cdef double largest_time_monitor(self) noexcept:
        cdef const Level* level
        cdef double value, largest = 0
        cdef int k
        for k in range(self.history.trial.nlev):
            level = &self.hierarchy.levels[k]
            value = time_monitor(&level.grid, self.equations.npde, self.history.trial.levels[k].u, level.before,
                                 &self.weights[FLOOR, 0], &self.weights[TIME_WEIGHT, 0])
            largest = max(largest, value)
        return largest / self.time_tolerance

    cdef void conclude(self, int outcome, double monitor) noexcept:
        cdef double factor = LEAST_FACTOR
        if (outcome == SOLVED or outcome == TOO_INACCURATE) and monitor * LEAST_FACTOR < AIM:
            factor = MOST_FACTOR if monitor * MOST_FACTOR <= AIM else AIM / monitor
        self.proposal = min(self.most_step, factor * self.attempt.formula.size)
        memcpy(self.counters, self.attempt.counters, sizeof(self.counters))
        if outcome == SOLVED:
            self.history.advance()
            self.t, self.last_step = self.attempt.formula.t, self.attempt.formula.size
            self.short_of_levels |= self.attempt.short_of_levels
            self.neglected += self.attempt.neglected * self.attempt.formula.gain * self.last_step
            self.accepted += 1
            self.carried = True
        else:
            self.rejected += 1
            if outcome == NOT_FINITE:
                self.fault_time = self.attempt.formula.t

    @property
    def fault(self):
        """The last value that was not finite, and its place."""
        return self.equations.fault

    @property
    def last_level(self):
        """The last level that was begun, counted from 1, and its points."""
        return self.attempt.level + 1, self.hierarchy.levels[self.attempt.level].grid.npts

    @property
    def room_needed(self):
        """After NO_ROOM: the values, indices and points that the levels so far would take."""
        return self.attempt.needed.values, self.attempt.needed.indices, self.attempt.needed.points

    def counts(self):
        """The work so far, of shape (levels, counters). Levels that were never used are left out."""
        counts = np.empty((MAX_LEVELS, COUNTERS), np.int64)
        cdef int64_t[:, ::1] target = counts
        memcpy(&target[0, 0], self.counters, sizeof(self.counters))
        return counts[: np.count_nonzero(counts[:, 0])]

    def carried_past(self, int level):
        """The two solutions before the last, the older first, on one level of the step just accepted."""
        if not self.carried or not 0 <= level < self.history.current.nlev:
            raise ValueError("that level is not at hand")
        cdef const Level* this = &self.hierarchy.levels[level]
        cdef Py_ssize_t npde = self.equations.npde
        return copy_field(this.earlier, npde, this.grid.npts), copy_field(this.before, npde, this.grid.npts)

    def report(self, Routine monitr not None, bint last):
        """Call MONITR for the step just accepted, and give its IERR."""
        if not self.carried:
            raise ValueError("no step is at hand")
        cdef const Tier* tier = self.history.current
        cdef const Grid* grid
        cdef int32_t npde = self.equations.npde, tlast = last, nlev = tier.nlev, ierr = 0
        cdef int32_t points = total_points(tier), values = npde * points
        cdef int32_t ngpts[MAX_LEVELS]
        cdef int32_t lsol[MAX_LEVELS]
        cdef double t = self.t, size = self.last_step, proposal = self.proposal
        cdef Py_ssize_t level, at = 0
        self.arena.reals(&self.flat, 2 * <Py_ssize_t> points + values)
        cdef double* x = self.flat
        cdef double* y = x + points
        cdef double* sol = y + points
        for level in range(nlev):
            grid = &self.hierarchy.levels[level].grid
            ngpts[level], lsol[level] = grid.npts, npde * at
            memcpy(x + at, grid.x, grid.npts * sizeof(double))
            memcpy(y + at, grid.y, grid.npts * sizeof(double))
            memcpy(sol + npde * at, tier.levels[level].u, npde * grid.npts * sizeof(double))
            at += grid.npts
        cdef void* args[MAX_ARGS]
        args[:14] = [
            &npde, &t, &size, &proposal, &tlast, &nlev, &ngpts[0], x, y, &lsol[0], sol, &ierr, &points, &values]
        monitr.call(1, args)
        return ierr

    def export(self):
        """All that is needed to go on, as the fields of a `pypdetwo._lugr.State`."""
        return (
            self.t, self.initial_time, self.last_step, self.proposal, self.accepted, self.rejected,
            self.short_of_levels, self.large_increments, self.neglected, self.counts(), self.history.export(),
            self.history.export(previous=True))

    def restore(self, state):
        """Take back what `export` gave. Raises ValueError if it does not fit this grid."""
        (self.t, self.initial_time, self.last_step, self.proposal, self.accepted, self.rejected,
         self.short_of_levels, self.large_increments, self.neglected, counts, current, previous) = state
        cdef const int64_t[:, ::1] rows = counts
        if rows is None or rows.shape[0] > MAX_LEVELS or rows.shape[1] != COUNTERS:
            raise ValueError("the counters have the wrong shape")
        if not (self.proposal > 0 and 0 <= self.last_step < np.inf and self.accepted >= 0):
            raise ValueError("the step sizes or their number are impossible")
        for levels in (current, previous) if self.last_step else (current,):
            if not levels or np.shape(levels[0][0]) != (2, self.hierarchy.levels[0].grid.npts):
                raise ValueError("the base grid has another size")
        self.carried = False
        self.history.load(previous, previous=True)
        self.history.load(current)
        if rows.shape[0]:
            memcpy(self.counters, &rows[0, 0], rows.shape[0] * COUNTERS * sizeof(int64_t))
