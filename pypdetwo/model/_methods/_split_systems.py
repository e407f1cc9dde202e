"""How "adi" and "hopscotch" split a discretised problem, and what the splitting costs in accuracy.

The schemes are those of Sommeijer's report NN 15/77. Departures:

1. ADI splits the terms by direction, as Peaceman and Rachford did. The report halves each point's own
   coefficient instead, which is unstable unless the two directions are equally stiff.
2. Each state is evaluated at its own time, with the boundary values of that time, not all at t + h/2.
3. The error test also bounds the error of the splitting. The report's second difference cannot see it, and
   it grows with the stiffness until the solution stands still.
4. It also bounds the error of taking terms at the middle of a step only, which would miss a source or a
   boundary value that sets in during the second half.
"""

import math

import numpy as np

from ..._checks import FloatArray
from ..._kernels.split_fields import FieldSystem
from .._discretisation import OK, Discretisation
from .._points import Values
from .base import Run

X, Y = 0, 1
_NEGLIGIBLE = 0.05  # an error below this, in tolerances, has no say in the next step
_ROUNDING = 2 * np.finfo(float).eps
_ALLOWANCE = 4.0  # tolerances for hopscotch's bound; steps aim at half of it, and the bound is rarely reached


class Split(FieldSystem):
    """A problem as lines of unknowns. `failure` tells of the last rate that was not finite, at `failed_at`."""

    def __init__(self, run: Run, whole: Discretisation, alternating: bool) -> None:
        self.whole, self.evaluations = whole, 0.0
        self.failure, self.failed_at = "", -math.inf
        self.unknown = whole.pack(np.ones_like(run.start)) > 0
        self.unknown[whole.fixed] = False
        self.span = abs(run.end - run.t)  # over which errors can build up
        region = whole.nodes.region
        count = int(self.unknown.sum())
        super().__init__(region.distinct, region.periodic, count, run.rtol, run.atol, alternating)

    def slope(self, t: float, y: FloatArray, out: FloatArray, part: Discretisation | None = None) -> bool:
        """Write f or one of its two parts into `out`, and say whether it is finite. y gets its fixed values."""
        self.evaluations += 1.0 if part is None else 0.5
        system = self.whole if part is None else part
        if system(t, y, out) == OK:
            return True
        self.failure, self.failed_at = system.failure(), t
        return False

    def forcing_error(
        self, t: float, h: float, y: FloatArray, middle: FloatArray, part: Discretisation | None = None
    ) -> float:
        """Simpson's rule less the midpoint rule for f over a step with y fixed. `middle` is f at t + h/2."""
        early, late = np.empty((2, self.size))
        if not self.slope(t + h, y.copy(), late, part):
            return math.inf
        if np.array_equal(late, middle):
            return 0.0
        if not self.slope(t, y.copy(), early, part):
            return math.inf
        missed = (h / 6) * (early - 2 * middle + late)
        error = self.norm(missed, y)
        # Stiff terms damp what was missed, as they do next to a boundary value.
        if _NEGLIGIBLE < error < math.inf and self.slope(t + h, y + missed / error, early, part):
            error /= 1 + 0.5 * h * self.norm(early - late, y)
        return error

    def forget(self) -> None:
        """Drop what was kept from earlier evaluations, since the problem may have jumped."""


class _Direction(Discretisation):
    """Diffusion and flux along one axis of a Grid, with the conditions on the edges that face that way."""

    def __init__(self, run: Run, axis: int) -> None:
        super().__init__(run.equations, run.t, run.start)
        self.volumes.faces = [self.volumes.faces[axis]]
        self.boundary._edges = [edge for edge in self.volumes.edges if edge.normal[axis].any()]


class _AlongX(_Direction):
    def _source(self, t: float, batch: slice) -> dict[int, Values]:
        return {}


class _AlongY(_Direction):
    """It has the source too, whose derivatives in x are those of the state that `other` saw last."""

    other: _AlongX

    def _derivative(self, batch: slice, field: int, which: str) -> FloatArray:
        if which[0] == "x":
            return self.other._derivative(batch, field, which)
        return super()._derivative(batch, field, which)


class AdiSplit(Split):
    """F(v, w) is the terms along y and the source at v, plus the terms along x at w.

    With the whole source on one side, a stiff reaction does not enlarge the error of the splitting.
    """

    def __init__(self, run: Run, whole: Discretisation) -> None:
        super().__init__(run, whole, True)
        along_x, along_y = self._parts = _AlongX(run, X), _AlongY(run, Y)
        along_y.other = along_x
        self._linked = any(which[:1] == "x" for _, which in run.equations.source_reads)
        # A stage changes only one of v and w, so each part keeps its last time, state and rates.
        self._times = [math.nan, math.nan]
        self._states, self._rates = np.zeros((2, 2, whole.n))

    def forget(self) -> None:
        self._times = [math.nan, math.nan]

    def rates(
        self,
        axis: int,
        t_lines: float,
        t_background: float,
        lines: FloatArray,
        background: FloatArray,
        out: FloatArray,
    ) -> bool:
        for part in (X, Y):
            t, y = (t_lines, lines) if part == axis else (t_background, background)
            if part != axis and t == self._times[part] and np.array_equal(y, self._states[part]):
                continue
            self._times[part] = math.nan
            if self._linked:
                self._times[Y] = math.nan
            self._states[part] = y
            if not self.slope(t, y, self._rates[part], self._parts[part]):
                return False
            self._times[part] = t
        np.add(self._rates[X], self._rates[Y], out=out)
        return True

    def splitting_error(self, t: float, h: float, now: FloatArray, half: FloatArray, new: FloatArray) -> float:
        # For f = (A + B) y the scheme solves y' + (h^2/4) A B y' = f, which moves y by less than
        # (h^2/4) B y'. That is the distance of y* from the middle of the step.
        error = self.norm(half - 0.5 * (now + new), new)
        # The last stage has left the terms along y as they are at y* and t + h/2.
        return max(error, self.forcing_error(t, h, half, self._rates[Y], self._parts[Y]))


class HopscotchSplit(Split):
    """f itself, with lines along `axis`."""

    def __init__(self, run: Run, whole: Discretisation) -> None:
        super().__init__(run, whole, False)
        self.axis = X

    def coupling(self, axis: int, t: float, y: FloatArray) -> float:
        """How strongly f answers to a ripple along `axis`, one tolerance high."""
        ripple = self._parity(axis) - 0.5
        calm, rippled = np.empty((2, self.size))
        moved = y + ripple / self.norm(ripple, y)
        finite = self.slope(t, y.copy(), calm) and self.slope(t, moved, rippled)
        return self.norm(rippled - calm, y) if finite else 0.0

    def _parity(self, axis: int) -> FloatArray:
        """For each entry of a state, 1 if its index along `axis` is odd and else 0."""
        mx, my = self.whole.nodes.region.distinct
        index = np.indices((my, mx, self.fields))[1 - axis]
        return (index % 2).ravel().astype(float)

    def set_axis(self, axis: int) -> None:
        self.axis, self._odd = axis, self._parity(1 - axis)

    def rates(
        self,
        axis: int,
        t_lines: float,
        t_background: float,
        lines: FloatArray,
        background: FloatArray,
        out: FloatArray,
    ) -> bool:
        return self.slope(t_lines, lines, out)

    def splitting_error(self, t: float, h: float, now: FloatArray, half: FloatArray, new: FloatArray) -> float:
        # The odd lines move by f(y*), where the midpoint rule has f at the mean of the two ends. The difference
        # acts like an error in the source, which builds up for as long as the solution takes to change.
        mean, defect = 0.5 * (now + new), np.empty(self.size)
        bend, change = self.norm(half - mean, new), self.norm(new - now, new)
        if not self.slope(t + 0.5 * h, mean, defect):
            return math.inf
        forcing = self.forcing_error(t, h, mean, defect)
        excess = np.abs(new - half - (h / 2) * defect) - _ROUNDING * np.abs(new)  # else short steps would never pass
        defect = self._odd * np.maximum(excess, 0.0) * (2 / h)
        pace = 4 * math.sqrt(2) * bend / (h * change) if h * change else 0.0  # |y''| / |y'|
        return max(self.norm(defect, new) / (pace + 1 / self.span) / _ALLOWANCE, forcing)
