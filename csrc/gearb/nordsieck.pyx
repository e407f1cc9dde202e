"""The variable-order, variable-step integrator of GEARB (Hindmarsh, after Gear), one step at a time.

It solves M y' = f(t, y) with Adams-Moulton formulas of orders 1 to 12 or backward differentiation formulas of
orders 1 to 5. Given `eps` it follows GEARB's rules, and departs from them only where GEARB would go on with
numbers that mean nothing:

1. NaN or infinity from f counts as a corrector failure, and ends the run if it keeps coming back.
2. Steps too small to change t end the run.
3. A change to BDF above order 5 lowers the order.

Given `rtol` and `atol` instead, the weights are atol + rtol |y|, the only least step is that of rounding, a
step can land on a stop time, and the history stays that of the last step until the next one begins.
"""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isnan, pow
from libc.string cimport memcpy

from pypdetwo._kernels.corrector cimport DIAGONAL, FUNCTIONAL, Corrector
from pypdetwo._kernels.formulas cimport BDF, MAX_BDF_ORDER, Formula, find_formula
from pypdetwo._kernels.history cimport MAX_ORDER, History
from pypdetwo._kernels.status cimport NONFINITE, OK, SINGULAR, UNCONVERGED
from pypdetwo._kernels.system cimport System

# Why a run ends, beside the statuses of the corrector.
cdef enum:
    ERROR_TEST = 4
    REPEATED_ERROR_TEST = 5
    BEYOND_PRECISION = 6
    STALLED = 7

cdef enum:
    RESTART_AT = 3        # failed error tests of one step
    GIVE_UP_AT = 7
    FREE_GIVE_UP_AT = 40  # failures of any kind of one step, when there is no least step
    MAX_CUTS = 10         # of the least step, in a run
    LONG_WAIT = 10
    PATIENCE = 100        # with steps lost in rounding, and with values that are not finite

cdef double FIRST_GROWTH = 1e4, GROWTH = 10.0, GROWTH_AFTER_FAILURE = 2.0
cdef double WORTHWHILE = 1.1, CORRECTOR_SHRINK = 0.25, CUT = 0.1
cdef double BIAS_DOWN = 1.3, BIAS_SAME = 1.2, BIAS_UP = 1.4

# The INDEX for each reason, and its sentence.
ENDINGS = {
    NONFINITE: (-3, "{detail}"),
    SINGULAR: (-3, "the iteration matrix is singular even with a step of {h:.3g}"),
    UNCONVERGED: (-3, "the corrector does not converge even with a step of {h:.3g}; {detail}"),
    ERROR_TEST: (-1, "the error test fails even with a step of {h:.3g}; {detail}"),
    REPEATED_ERROR_TEST: (-2, "the error test failed again and again, down to a step of {h:.3g}; {detail}"),
    BEYOND_PRECISION: (-2, "the tolerance asks for more digits than double precision has"),
    STALLED: (-1, "the step has fallen to {h:.3g}, which is lost in the rounding of t; {detail}"),
}
OWN_STATE = (
    "t", "h", "hmin", "hmax", "hused", "order", "nqused", "nstep", "wait", "growth", "cuts", "failures",
    "tries", "stalls", "nonfinite", "clean", "rejected", "next_order", "next_ratio", "started", "slope_unknown",
)
CORRECTOR_STATE = (
    "wanted", "stale", "built_at", "built_hl0", "diagonal_hl0", "rate", "nfe", "nje", "factorisations",
    "iterations",
)


cdef inline double candidate(double norm2, double constant, int power, double bias) noexcept nogil:
    """The ratio of steps that an error estimate allows."""
    return 1.0 / (bias * pow(norm2 / (constant * constant), 0.5 / power) + bias * 1e-6)


cdef class Nordsieck:
    """A run from (t0, y0) with first step h0. Nothing is evaluated before the first `step`."""

    cdef readonly System system
    cdef readonly Corrector corrector
    cdef History history
    cdef Formula formula
    cdef object atol_array
    cdef const double* atol  # NULL under GEARB's own rules
    cdef double rtol
    cdef readonly double eps
    cdef readonly int meth, max_order
    cdef int order_limit, ending

    cdef public double t, h, hmin, hmax, hused, growth, next_ratio
    cdef public int order, nqused, next_order
    cdef public int wait               # steps until step size and order are next considered
    cdef public int cuts               # of hmin
    cdef public int failures, tries    # failed error tests, and failures of any kind, of the step in hand
    cdef public int stalls, nonfinite, clean
    cdef public Py_ssize_t nstep, rejected
    cdef public bint started
    cdef public bint slope_unknown     # z1 of the algebraic unknowns is 0 for want of a value

    def __init__(self, System system not None, double t0, y0, double h0, *, int meth, int miter, jacobian=None,
                 solver=None, eps=None, rtol=None, atol=None, int max_order=MAX_ORDER, double hmax=INFINITY,
                 bint reuse_jacobian=False, int threads=1):
        cdef const double[::1] tolerances
        if (eps is None) == (rtol is None) or h0 == 0 or max_order < 1:
            raise ValueError("give eps, or rtol and atol, and a step and an order that are not 0")
        self.system, self.order_limit = system, max_order
        self.history = History(system.n, 1, threads)
        self.history.columns[0] = y0
        size = np.abs(self.history.columns[0])
        if eps is None:
            self.atol_array = tolerances = np.full(system.n, atol, dtype=np.float64)
            self.atol, self.rtol = &tolerances[0], rtol
            self.history.follow_weights(self.rtol, self.atol)
        else:
            self.history.set_weights(np.where(size == 0, 1.0, size))
            self.hmin = fabs(h0)
        self.corrector = Corrector(system, self.history, self.atol_array)
        self.t, self.h, self.hmax = t0, h0, hmax
        self.order, self.growth = 1, FIRST_GROWTH
        self.configure(meth=meth, miter=miter, jacobian=jacobian, solver=solver, eps=eps,
                       reuse_jacobian=reuse_jacobian)

    def configure(self, *, int meth, int miter, jacobian=None, solver=None, eps=None, bint reuse_jacobian=False):
        """Go on with another method or tolerance."""
        self.corrector.configure(miter, jacobian, solver, reuse_jacobian)
        self.eps = 1.0 if eps is None else eps
        if meth != self.meth:
            self.max_order = min(self.order_limit, MAX_BDF_ORDER if meth == BDF else MAX_ORDER)
            self.history.resize(self.max_order)
            self.meth, self.next_order = meth, 0
            self.set_order(min(self.order, self.max_order))
            self.wait = self.order + 2

    def step(self, t_stop=None):
        """Take one step, not past `t_stop`. Gives 0, or GEARB's INDEX -1, -2 or -3: see `failure`."""
        cdef double stop = NAN if t_stop is None else t_stop
        cdef int status
        if (stop - self.t) * (1.0 if self.h > 0 else -1.0) <= 0:
            raise ValueError(f"t_stop = {stop} does not lie ahead of t = {self.t}")
        if self.system.compiled:
            with nogil:
                status = self.advance(stop)
        else:
            status = self.advance(stop)
        self.ending = status
        if status == OK:
            return 0
        self.failures = self.tries = self.stalls = self.nonfinite = 0
        return ENDINGS[status][0]

    def failure(self):
        """After a step that failed: why, and where."""
        cdef const double[::1] e = <double[:self.history.n]> self.history.correction
        if self.ending == NONFINITE:
            detail = (self.corrector.jacobian if self.corrector.jacobian_failed else self.system).failure()
        else:
            with np.errstate(all="ignore"):
                worst = int(np.argmax(np.abs(e) / self.history.weights))
            detail = (f"the largest error is in {self.system.locate(worst)}, which is {self.y[worst]:.6g}, "
                      "and the solution may blow up or jump there")
        return ENDINGS[self.ending][1].format(h=self.h, detail=detail)

    def shorten(self, double h):
        """Make the next step `h`, even below the least step."""
        self.rescale(h / self.h, False)

    def interpolate(self, double t, out):
        """Write the history polynomial at `t` into `out`."""
        self.history.interpolate(self.order, (t - self.t) / self.h, out)

    @property
    def y(self):
        """The solution at `t`: a view, which the next step changes."""
        return self.history.columns[0]

    @property
    def columns(self):
        """A view of z, such that y(time) is the sum of z[j] ((time - t) / h)**j."""
        return self.history.columns[:self.order + 1]

    @property
    def weights(self):
        return self.history.weights

    def arrays(self):
        """The live arrays of a checkpoint, by name."""
        arrays = {"history": self.history.columns, "weights": self.history.weights}
        if self.corrector.miter == DIAGONAL:
            arrays["diagonal"] = self.corrector.diagonal
        elif self.corrector.miter != FUNCTIONAL:
            arrays.update(self.corrector.jacobian.arrays())
        return arrays

    def get_state(self):
        """Numbers and copies of arrays from which a run made with the same arguments goes on bit for bit."""
        state = {name: getattr(self, name) for name in OWN_STATE}
        state.update({name: getattr(self.corrector, name) for name in CORRECTOR_STATE})
        state.update({name: array.copy() for name, array in self.arrays().items()})
        if self.corrector.solver is not None:
            state.update({f"solver.{k}": value for k, value in self.corrector.solver.get_state().items()})
        return state

    def set_state(self, state):
        """Take back `get_state()`. Raises ValueError or KeyError if it does not fit this run."""
        arrays = self.arrays()
        for name, array in arrays.items():
            if np.shape(state[name]) != array.shape:
                raise ValueError(f"{name} has shape {np.shape(state[name])}, not {array.shape}")
        if not (1 <= state["order"] <= self.max_order and 0 <= state["next_order"] <= self.max_order
                and 0 < abs(state["h"]) < INFINITY and abs(state["t"]) < INFINITY):
            raise ValueError("the order, the step or the time is out of range")
        for name, array in arrays.items():
            array[...] = state[name]
        for owner, names in ((self, OWN_STATE), (self.corrector, CORRECTOR_STATE)):
            for name in names:
                setattr(owner, name, type(getattr(owner, name))(state[name]))
        self.slope_unknown = self.slope_unknown and self.corrector.mass != NULL
        self.history.set_weights(self.history.weights)
        self.history.predicted = 0
        self.set_order(self.order)
        if self.corrector.miter not in (FUNCTIONAL, DIAGONAL):
            if not self.corrector.wanted:
                self.corrector.wanted = self.corrector.solver.prepare(-self.corrector.built_hl0) != OK
            self.corrector.solver.set_state(
                {name[7:]: value for name, value in state.items() if name.startswith("solver.")})

    cdef int advance(self, double stop) except -1 nogil:
        cdef int status
        cdef double target, bound
        if not self.started:
            if self.restart() != OK:
                return NONFINITE
            self.started = True
        if self.next_order:
            self.change()
        while True:
            target = self.aim(stop)
            bound = self.formula.tau * self.eps / (2 * (self.order + 2))
            self.history.predict(self.order)
            status = self.corrector.run(target, self.h, self.formula.l[0], bound * bound, self.nstep)
            if status == OK:
                if self.slope_unknown:
                    self.corrector.error = self.differential_error()
                if self.corrector.error <= (self.formula.tau * self.eps) ** 2:
                    return self.accept(target)
                status = ERROR_TEST
            status = self.retreat(status)
            if status != OK:
                return status

    cdef double aim(self, double stop) noexcept nogil:
        """Fit the step to the largest one and to the stop time, and give the time that it reaches."""
        cdef double steps_left
        if self.atol != NULL and fabs(self.h) > self.hmax * (1 + 4 * DBL_EPSILON):
            self.rescale(1.0, False)
        steps_left = (stop - self.t) / self.h
        if isnan(stop) or steps_left >= 1.25:
            return self.t + self.h
        if steps_left > 1.0 + 1e-9:  # two equal steps, not a full one and a sliver
            self.rescale(0.5 * steps_left, False)
            return self.t + self.h
        if steps_left != 1.0:
            self.history.rescale(self.order, steps_left)
            self.h = stop - self.t
            if steps_left < 1.0 - 1e-9:
                self.wait = self.order + 2
        return stop

    cdef double differential_error(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.history.n):
            self.history.work[i] = self.corrector.mass[i] * self.history.correction[i]
        return self.history.norm2(self.history.work)

    cdef int restart(self) except -1 nogil:
        """Go to order 1, with z1 from the equations."""
        cdef Py_ssize_t i, n = self.history.n
        memcpy(self.history.y, self.history.z, n * sizeof(double))
        self.corrector.nfe += 1
        self.corrector.jacobian_failed = False
        if self.system.rhs(self.t, self.history.y, self.history.f) != OK:
            return NONFINITE
        memcpy(self.history.z, self.history.y, n * sizeof(double))
        for i in range(n):
            if self.corrector.mass == NULL or self.corrector.mass[i] != 0.0:
                self.column(1)[i] = self.h * self.history.f[i]
        self.slope_unknown = self.corrector.mass != NULL and not self.started
        self.corrector.wanted = True
        self.set_order(1)
        return OK

    cdef int accept(self, double t) noexcept nogil:
        cdef double size
        self.history.accept(self.order, self.formula.l)
        self.t, self.hused, self.nqused = t, self.h, self.order
        self.nstep += 1
        self.failures = self.tries = self.slope_unknown = 0
        if self.wait == 1:
            self.plan()
        else:
            self.wait -= 1
            if self.wait == 1 and self.order < self.max_order:  # the last column is free to keep e
                memcpy(self.column(self.max_order), self.history.correction, self.history.n * sizeof(double))
        if self.atol != NULL:
            size = self.history.follow_weights(self.rtol, self.atol)
        else:
            if self.next_order:
                self.change()
            size = self.history.grow_weights()
        if not size * (DBL_EPSILON / self.eps) ** 2 <= 1.0:
            return BEYOND_PRECISION

        self.clean += self.clean < PATIENCE
        if self.clean == PATIENCE:
            self.nonfinite = 0
        if fabs(self.hused) > 1e3 * DBL_EPSILON * fabs(t):
            self.stalls = 0
        elif fabs(self.hused) < 4 * DBL_EPSILON * fabs(t):
            self.stalls += 1
        return STALLED if self.stalls > PATIENCE else OK

    cdef inline double* column(self, int j) noexcept nogil:
        return self.history.z + j * self.history.stride

    cdef void compare_with_lower_order(self) noexcept nogil:
        """Put the better of this order and the one below in `next_order` and `next_ratio`."""
        cdef int q = self.order
        cdef double ratio
        self.next_order = q
        self.next_ratio = candidate(self.corrector.error, self.formula.tau * self.eps, q + 1, BIAS_SAME)
        if q > 1:
            ratio = candidate(self.history.norm2(self.column(q)), self.formula.down * self.eps, q, BIAS_DOWN)
            if ratio > self.next_ratio:
                self.next_order, self.next_ratio = q - 1, ratio

    cdef void plan(self) noexcept nogil:
        """After an accepted step, choose the order that allows the longest next one."""
        cdef Py_ssize_t i
        cdef int q = self.order
        cdef double ratio
        cdef const double* e = self.history.correction
        self.compare_with_lower_order()
        if q < self.max_order:
            for i in range(self.history.n):
                self.history.work[i] = e[i] - self.column(self.max_order)[i]
            ratio = candidate(self.history.norm2(self.history.work), self.formula.up * self.eps, q + 2, BIAS_UP)
            if ratio > self.next_ratio:
                self.next_order, self.next_ratio = q + 1, ratio
        if self.next_ratio < WORTHWHILE:
            self.next_order, self.wait = 0, LONG_WAIT
        elif self.next_order > q:
            for i in range(self.history.n):
                self.column(q + 1)[i] = e[i] * self.formula.l[q] / (q + 1)

    cdef void change(self) noexcept nogil:
        self.set_order(self.next_order)
        self.rescale(self.next_ratio, True)
        self.next_order, self.growth = 0, GROWTH

    cdef int retreat(self, int status) except -1 nogil:
        """Prepare another attempt after a failed one, or give the reason to end the run."""
        cdef double ratio
        self.growth = GROWTH_AFTER_FAILURE
        self.rejected += 1
        self.tries += 1
        if status == NONFINITE:
            self.nonfinite, self.clean = self.nonfinite + 1, 0
        if self.nonfinite > PATIENCE or (status == NONFINITE and self.stalls):
            return status
        if self.atol != NULL:
            if self.tries >= FREE_GIVE_UP_AT or fabs(self.h) <= 4 * DBL_EPSILON * fabs(self.t):
                return status
        elif fabs(self.h) <= 1.00001 * self.hmin:
            if self.cuts == MAX_CUTS:
                return status
            self.cuts, self.failures, self.hmin = self.cuts + 1, 0, CUT * self.hmin
            self.rescale(CUT, False)
            return OK
        if status != ERROR_TEST:
            self.rescale(CORRECTOR_SHRINK, True)
            return OK

        self.failures += 1
        if self.failures < RESTART_AT:
            self.compare_with_lower_order()
            self.set_order(self.next_order)
            self.next_order = 0
            self.rescale(self.next_ratio if self.atol == NULL else min(max(self.next_ratio, CUT), 0.9), True)
            return OK
        if self.atol == NULL and self.failures >= GIVE_UP_AT:
            return REPEATED_ERROR_TEST
        ratio = max(CUT, self.hmin / fabs(self.h))
        self.history.rescale(self.order, ratio)
        self.h *= ratio
        self.wait = LONG_WAIT
        return self.restart()

    cdef void set_order(self, int order) noexcept nogil:
        self.order = order
        find_formula(&self.formula, self.meth, order)

    cdef void rescale(self, double ratio, bint keep_above_hmin) noexcept nogil:
        if keep_above_hmin:
            ratio = max(ratio, self.hmin / fabs(self.h))
        ratio = min(ratio, self.hmax / fabs(self.h), self.growth)
        self.history.rescale(self.order, ratio)
        self.h *= ratio
        self.wait = self.order + 2
