"""ADI and line hopscotch with step control: B. P. Sommeijer, report NN 15/77, Mathematical Centre (1977).

With F(t, y, y) = f(t, y), a step is

    y* = y_n + (h/2) F(t_n + h/2, y*, y_n),        y_n+1 = y* + (h/2) F(t_n + h/2, y*, y_n+1).

The second difference of three states estimates the error (3.4). The first step has no estimate, and stands or
falls with the second.

Departures from the listing:

1. A restart goes back to the initial time and clears the rejection.
2. An estimate of 0 triples the step, and one that is not finite cuts it like a failed iteration.
3. A step is never so short that rounding in t matters, nor shorter than 1e-40 of the first.
4. A run ends if F is not finite again and again.
5. Hopscotch can keep to one direction, and steps can be made to end at a given time.
"""

import numpy as np

from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, fabs, isfinite, sqrt
from libc.string cimport memcpy

from pypdetwo._kernels.routine cimport poll_signals
from pypdetwo._kernels.split_newton cimport Block, HalfStep, LineNewton, LineSolver
from pypdetwo._kernels.split_system cimport LineSystem, Panel, Times, Trial
from pypdetwo._kernels.status cimport NONFINITE, OK, SINGULAR, UNCONVERGED

cdef double KEEP_ABOVE = 0.85, KEEP_BELOW = 1.15  # the step is kept if its factor lies between these
cdef double LEAST_FACTOR = 0.1, MOST_FACTOR = 3.0
cdef double CUT = 0.25                            # after a failed iteration and at a restart
cdef double RESOLUTION = 16 * DBL_EPSILON         # the shortest step, beside |t|
cdef double HOPELESS = 1e-40                      # and beside the first one, which is the bound at t = 0

cdef enum:
    INACCURATE = UNCONVERGED + 1  # the error test asks for a shorter step
    OVERFLOWED                    # the error estimate is not finite
    UNDEFINED                     # F is not finite at an accepted state, so no step can help
    CREEPING                      # only ever shorter steps keep F finite

cdef enum:
    PATIENCE = 100  # attempts at which F is not finite; as many steps in a row without one clear the count

FAILURES = {
    NONFINITE: "nonfinite", SINGULAR: "singular", UNCONVERGED: "unconverged", INACCURATE: "inaccurate",
    OVERFLOWED: "overflowed", UNDEFINED: "undefined", CREEPING: "creeping",
}
TIMES = ("t", "t_before", "t_older", "h", "h_before")
COUNTS = ("steps", "rejected", "restarts", "cuts")


cdef class SplitStepper:
    """Integrates `system` from the flat state `y` at time `t`, with a first step `h`.

    `axis` is the direction of hopscotch's lines, or None to take axis 1 and axis 0 in turn.
    """

    cdef readonly LineNewton newton
    cdef public double t, t_before, t_older  # of the last three accepted states
    cdef public double h, h_before           # the next step, and the last accepted one
    cdef public double hmin, hmax
    cdef public Py_ssize_t steps, rejected  # since the last restart; `steps` includes the rejected ones
    cdef public Py_ssize_t restarts, cuts
    cdef Py_ssize_t size
    cdef double hopeless
    cdef int nonfinite, clean
    cdef bint alternating, compiled, keeps_half, differentiated
    cdef int axis
    cdef int reason            # why the step was last shortened

    cdef object states         # four: older, before and now are accepted; the fourth takes the next step
    cdef double* ring[4]
    cdef double* half          # y*, if it is kept
    cdef list kept             # the arrays that the blocks point into
    cdef Block* blocks
    cdef Py_ssize_t groups[5]  # the blocks of lines along axis a with parity b start at groups[2 a + b]

    def __init__(self, LineSystem system, LineSolver solver, y, double t, double h, double hmin,
                 double hmax=INFINITY, axis=None):
        cdef double[:, ::1] states
        cdef int k
        self.alternating, self.compiled, self.size = system.alternating, system.compiled, system.size
        self.t = self.t_before = self.t_older = t
        self.h = self.h_before = h
        self.hmin, self.hmax, self.axis = hmin, hmax, -1 if axis is None else axis
        self.keeps_half, self.reason = system.alternating or system.reads_half, INACCURATE
        states = self.states = np.empty((4 + self.keeps_half, self.size))
        self.states[:] = y
        system.lend(self.states)
        for k in range(4):
            self.ring[k] = &states[k, 0]
        self.half = &states[states.shape[0] - 1, 0]
        self.newton = LineNewton(system, solver, self.lay_out(system, solver))

    cdef Py_ssize_t lay_out(self, LineSystem system, LineSolver solver) except -1:
        """Cut the lines into panels and give each its storage. Returns the size of the largest."""
        cdef Py_ssize_t k, step = 1 if self.alternating else 2, largest = 0, entries = 0, room = 0
        cdef unsigned char[::1] table
        cdef double[::1] jacobians, factors
        cuts = []
        for axis in range(2):
            begin, end = system.bounds[axis]
            used = np.flatnonzero(begin < end)
            for parity in range(2):
                self.groups[2 * axis + parity] = len(cuts)
                if parity < step and self.axis in (-1, axis):
                    lines = np.arange(used[0] + parity, used[len(used) - 1] + 1, step)
                    width = system.width(axis)
                    pieces = [lines[k:k + width] for k in range(0, len(lines), width)]
                    cuts += [(axis, piece) for piece in pieces if np.any(begin[piece] < end[piece])]
        self.groups[4] = len(cuts)
        table = np.zeros(len(cuts) * sizeof(Block), np.uint8)
        self.blocks, self.kept = <Block*> &table[0], [table]
        for k, (axis, piece) in enumerate(cuts):
            self.kept.append(describe(&self.blocks[k].panel, system, axis, piece, step))
            largest = max(largest, self.blocks[k].panel.size)
            entries += 3 * system.fields * self.blocks[k].panel.size
            room += solver.room(&self.blocks[k].panel)
        jacobians, factors = np.zeros(entries), np.empty(room)
        self.kept += [jacobians, factors]
        entries = room = 0
        for k in range(self.groups[4]):
            self.blocks[k].jacobian, self.blocks[k].factors = &jacobians[entries], &factors[room]
            entries += 3 * system.fields * self.blocks[k].panel.size
            room += solver.room(&self.blocks[k].panel)
        return largest

    def advance(self, double until, double limit=INFINITY, Py_ssize_t most=1):
        """Take accepted steps until t >= `until`, but at most `most`; none of them passes `limit`.

        The first two of a run count as one. Gives None, or a word from FAILURES for why there is no step.
        After a failure or an exception the last state that passed the error test is still in place.
        """
        cdef int status
        try:
            if self.compiled:
                with nogil:
                    status = self.run(until, limit, most)
            else:
                status = self.run(until, limit, most)
        finally:
            if self.steps == 1:
                self.go_back()
        return FAILURES.get(status)

    def refresh(self, double t, y):
        """Form all Jacobians anew, at this time and state. Gives None, or a word from FAILURES."""
        self.state(3)[:] = y
        return None if self.differentiate(t, self.ring[3]) == OK else FAILURES[UNDEFINED]

    cdef int run(self, double until, double limit, Py_ssize_t most) except -1 nogil:
        cdef int status
        cdef double h
        if self.hopeless == 0:
            self.hopeless = HOPELESS * min(self.h, self.hmax, until - self.t)
        while most > 0 and (self.t < until or self.steps == 1):
            poll_signals()
            if self.h < self.floor():
                return self.reason
            if not self.differentiated and self.differentiate(self.t, self.ring[2]) != OK:
                return UNDEFINED
            h = self.fitted(limit)
            status = self.attempt(h)
            if status == OK:
                status = self.judge(h, limit)
            if status == OK:
                most -= self.steps > 1
                self.clean += self.clean < PATIENCE
                if self.clean == PATIENCE:
                    self.nonfinite = 0
                continue
            self.reason = status
            if status == NONFINITE:
                self.nonfinite, self.clean = self.nonfinite + 1, 0
                if self.nonfinite > PATIENCE:
                    return CREEPING
            if status == INACCURATE and self.steps > 2:
                continue
            if status == INACCURATE:
                self.go_back()
                self.restarts += 1
            else:
                self.cuts += 1
            if h <= self.floor():
                return status
            self.h = max(CUT * h, self.floor())
        return OK

    cdef inline double floor(self) noexcept nogil:
        return max(self.hmin, RESOLUTION * fabs(self.t), self.hopeless, sqrt(DBL_MIN))

    cdef double fitted(self, double limit) noexcept nogil:
        """The next step, shortened so that neither a sliver nor an unchecked first step ends at `limit`."""
        cdef double h = min(self.h, self.hmax), left = limit - self.t
        if left <= h * (1.0 + RESOLUTION) + RESOLUTION * fabs(self.t) and self.steps > 0:
            return left
        return min(h, 0.5 * left)

    cdef int differentiate(self, double t, double* state) except -1 nogil:
        cdef Py_ssize_t k
        self.differentiated = False
        for k in range(self.groups[4]):
            if self.newton.differentiate(&self.blocks[k], t, state) != OK:
                return NONFINITE
        self.differentiated = True
        return OK

    cdef int attempt(self, double h) except -1 nogil:
        """Both stages, into the free state."""
        cdef double middle = self.t + 0.5 * h, end = self.t + h
        cdef double q = h / self.h_before if self.steps else 0.0
        cdef double* new = self.ring[3]
        cdef HalfStep half
        cdef int status, even
        half.h, half.t = 0.5 * h, self.t
        half.now, half.before = self.ring[2], self.ring[1 if self.steps else 2]
        if self.alternating:
            half.background, half.result = half.now, self.half
            status = self.implicit(2, &half, 0.5 * q, Times(middle, middle, self.t))
            half.background, half.result = self.half, new
            return status or self.implicit(0, &half, q, Times(middle, end, middle))
        memcpy(new, half.now, self.size * sizeof(double))
        half.background = half.result = new
        even = 2 * (self.axis if self.axis >= 0 else 1 - self.steps % 2)
        status = (
            self.explicit(even, &half, Times(middle, self.t, self.t))
            or self.implicit(even + 1, &half, 0.5 * q, Times(middle, middle, middle))
        )
        if self.keeps_half:
            memcpy(self.half, new, self.size * sizeof(double))
        return (
            status
            or self.explicit(even + 1, &half, Times(middle, middle, middle))
            or self.implicit(even, &half, q, Times(middle, end, end))
        )

    cdef int explicit(self, int group, HalfStep* half, Times times) except -1 nogil:
        cdef Py_ssize_t k
        half.times = times
        for k in range(self.groups[group], self.groups[group + 1]):
            if self.newton.explicit(&self.blocks[k].panel, half) != OK:
                return NONFINITE
        return OK

    cdef int implicit(self, int group, HalfStep* half, double reach, Times times) except -1 nogil:
        cdef Py_ssize_t k
        cdef int status
        half.reach, half.times = reach, times
        for k in range(self.groups[group], self.groups[group + 1]):
            status = self.newton.implicit(&self.blocks[k], half)
            if status != OK:
                return status
        return OK

    cdef int judge(self, double h, double limit) except -1 nogil:
        """Count the step that was just made, accept it or not, and choose the next."""
        cdef Trial trial = Trial(self.t, h, h / self.h_before, self.ring[1], self.ring[2], self.half,
                                 self.ring[3])
        cdef double error = 0.0, factor = 1.0
        if self.steps > 0:
            error = self.newton.system.error(&trial)
            if not isfinite(error):
                return OVERFLOWED
            factor = min(max(sqrt(0.5 / error), LEAST_FACTOR), MOST_FACTOR) if error > 0.0 else MOST_FACTOR
            if KEEP_ABOVE < factor < KEEP_BELOW:
                factor = 1.0
            self.reason = INACCURATE
        self.steps += 1
        self.h = factor * h if factor < 1.0 else max(factor * h, self.h)  # h may have been fitted
        if error > 1.0:
            self.rejected += 1
            return INACCURATE
        self.ring[0], self.ring[1], self.ring[2], self.ring[3] = (
            self.ring[1], self.ring[2], self.ring[3], self.ring[0])
        self.t_older, self.t_before, self.h_before = self.t_before, self.t, h
        self.t = limit if h == limit - self.t else self.t + h
        return OK

    cdef void go_back(self) noexcept nogil:
        """Undo the first step."""
        self.ring[1], self.ring[2] = self.ring[2], self.ring[1]
        self.t = self.t_before
        self.steps = self.rejected = 0

    cdef object state(self, int k):
        cdef double[:, ::1] states = self.states
        return self.states[(self.ring[k] - &states[0, 0]) // self.size]

    @property
    def y(self):
        """The state at t: a view, which later steps overwrite."""
        return self.state(2)

    @property
    def shortest(self):
        """The shortest step allowed at t."""
        return self.floor()

    def interpolate(self, double t):
        """The parabola through the last three accepted states, at `t`."""
        if t == self.t or self.steps == 0:
            return self.y.copy()
        cdef double h = self.t - self.t_before, g = self.t_before - self.t_older
        # Differences keep an entry that does not change exactly as it is.
        older, before, now = self.state(0), self.state(1), self.state(2)
        curved = (t - self.t) * (t - self.t_before) / (h + g)
        with np.errstate(invalid="ignore"):  # an entry that is not an unknown may be infinite
            return now + ((t - self.t + curved) / h) * (now - before) - (curved / g) * (before - older)

    def export(self):
        """The history, without the Jacobians. "states" are the last three, oldest first."""
        states = np.array([self.state(0), self.state(1), self.state(2)])
        return {"states": states, **{name: getattr(self, name) for name in TIMES + COUNTS}}

    def restore(self, history):
        """Take up what `export` gave. Raises ValueError if it cannot be that."""
        states = np.asarray(history["states"], np.float64)
        t, t_before, t_older, h, h_before = times = [float(history[name]) for name in TIMES]
        counts = [int(history[name]) for name in COUNTS]
        if states.shape != (3, self.size) or not np.isfinite(np.append(states, times)).all():
            raise ValueError(f"the history must hold three finite states of {self.size} entries")
        if min(counts) < 0 or counts[0] == 1 or min(h, h_before) <= 0 or (
            counts[0] and not t_older < t_before < t
        ):
            raise ValueError("the steps of the history do not agree")
        for name, value in zip(TIMES + COUNTS, times + counts):
            setattr(self, name, value)
        for k in range(3):
            self.state(k)[:] = states[k]
        self.differentiated = False


cdef object describe(Panel* panel, LineSystem system, int axis, lines, Py_ssize_t step):
    """Fill in the panel of `lines`. Returns the array that its bounds live in."""
    cdef Py_ssize_t[:, ::1] view
    limits = np.array([system.bounds[axis][0][lines], system.bounds[axis][1][lines]], np.intp)
    used = limits[0] < limits[1]
    panel.start = limits[0, used].min()
    view = limits = np.where(used, limits - panel.start, 0)
    panel.axis, panel.first, panel.step, panel.lanes = axis, lines[0], step, len(lines)
    panel.fields, panel.length = system.fields, limits.max()
    panel.size = panel.fields * panel.length * panel.lanes
    panel.begin, panel.end = &view[0, 0], &view[1, 0]
    panel.ragged = np.any(limits[1] - limits[0] < panel.length)
    panel.cyclic = system.cyclic[axis]
    panel.field_stride, panel.along = system.strides[0], system.strides[1 + axis]
    panel.across = step * system.strides[2 - axis]
    panel.origin = panel.start * panel.along + panel.first * system.strides[2 - axis]
    return limits
