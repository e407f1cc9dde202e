"""Recognise an algebraic field p whose equation is separable, as HYPACK needs:

    a(x) p_xx + b(x) p_x + c(x) p + d(y) p_yy + e(y) p_y + f(y) p + (terms without p) = 0.

The source is a black box, so its coefficients are measured at the start. Every later evaluation is held against
them: a source that only seemed to be of this form ends the run with an error, never with a wrong answer.
"""

from collections.abc import Mapping

import numpy as np

from ..._checks import FloatArray
from ..._errors import InputError
from .._equations import Equations
from .._points import Points, Values
from ..grid import Grid
from ._rk3_terms import places

_PARTS = ("xx", "x", "", "yy", "y")  # what a, b, c + f, d and e multiply
_LARGE = 2.0**200  # a trial value beside which the terms without p vanish, so that a coefficient is exact
_AGREEMENT = 1e-9  # of the sizes of the terms
_ROUNDING = 1e-13


class NotSeparable(Exception):
    """Its text says what is in the way, in words that follow "cannot take"."""


class SeparableField:
    """The algebraic field of a problem. `coefficients` are the rows a, b, c and the rows d, e, f."""

    def __init__(self, equations: Equations, grid: Grid, t: float, start: FloatArray) -> None:
        self._equations, self._grid = equations, grid
        self.field = equations.algebraic[0]
        self.name = equations.names[self.field]
        self.words = f"the algebraic field {self.name!r}"
        if len(equations.algebraic) > 1:
            raise NotSeparable(
                f"a second algebraic field, {equations.names[equations.algebraic[1]]!r}, beside {self.words}"
            )
        if len(equations.names) == 1:
            raise NotSeparable(f"{self.words} as the only field")
        if self.field in equations.flux_fields:
            raise NotSeparable(f"a flux for {self.words}")
        self._source_without_p: Values = 0.0
        self._p = np.zeros(1)
        self._planes = self._measure(t, start)
        self.coefficients = self._separate()

    def _measure(self, t: float, start: FloatArray) -> dict[str, FloatArray]:
        """The source's coefficient of each part of p that it has, at every node."""
        x, y = (plane.ravel() for plane in places(self._grid))
        wobble = 0.01 * (2 + np.sin(np.arange(x.size)))
        first, zero = start.transpose(0, 2, 1).reshape(len(start), -1), np.zeros(x.size)

        def source(others: FloatArray, slopes: FloatArray, parts: Mapping[str, Values]) -> FloatArray:
            values = others.copy()
            values[self.field] = parts.get("", 0.0)

            def derivative(field: int, which: str) -> FloatArray:
                return zero + parts.get(which, 0.0) if field == self.field else slopes

            points = self._equations.points(t, x, y, values, derivative)
            return zero + self._equations.source(points).get(self.field, 0.0)

        base = source(first, zero, {})
        planes = {part: (source(first, zero, {part: _LARGE}) - base) / _LARGE for part in _PARTS}
        planes = {part: plane for part, plane in planes.items() if plane.any()}
        # The same form must hold for other values of all the fields, and p_xy must not come into it.
        moved, trial = (
            first * (1 + wobble) + wobble,
            {part: np.roll(wobble, k) for k, part in enumerate((*_PARTS, "xy"))},
        )
        without_p = source(moved, wobble, {})
        terms = [plane * trial[part] for part, plane in planes.items()]
        finite = all(np.isfinite(plane).all() for plane in planes.values())
        if not finite or _disagree(source(moved, wobble, trial), without_p, terms):
            raise NotSeparable(self._not_linear())
        return planes

    def _not_linear(self) -> str:
        name = self.name
        return (
            f"a source for {self.words} that is not linear in {name}, {name}_x, {name}_y, {name}_xx and {name}_yy "
            "with coefficients of x and y alone"
        )

    def _separate(self) -> tuple[FloatArray, FloatArray]:
        nx, ny = self._grid.shape
        xx, x, own, yy, y = (self._planes.get(part, np.zeros(nx * ny)).reshape(ny, nx) for part in _PARTS)
        for term in self._equations.diffusion:
            if term.row == self.field:
                if term.column != self.field or term.constant is None:
                    raise NotSeparable(f"{term.label}: {self.words} may have only its own diffusion, as numbers")
                xx, yy = xx + term.constant[0], yy + term.constant[1]
        in_x, in_y = np.array([xx[0], x[0], own[0]]), np.array([yy[:, 0], y[:, 0], own[:, 0] - own[0, 0]])
        rebuilt = in_x[0], in_x[1], in_x[2] + in_y[2, :, None], in_y[0, :, None], in_y[1, :, None]
        for plane, separated in zip((xx, x, own, yy, y), rebuilt, strict=True):
            if np.abs(plane - separated).max() > _ROUNDING * np.abs(plane).max():
                raise NotSeparable(f"{self.words}, whose equation does not separate into terms of x and terms of y")
        if not (np.outer(in_x[0, 1:-1], in_y[0, 1:-1]) > 0).all():
            raise NotSeparable(f"{self.words}, whose equation is not elliptic")
        return in_x, in_y

    def note_source(self, source: Values) -> None:
        """Remember what the source is while p is 0."""
        self._source_without_p = source

    def verify(self, points: Points, source: Values) -> None:
        """Raise unless the source, now that p is known, is what the measured coefficients say."""
        self._p = getattr(points, self.name)
        if not self._planes and np.array_equal(source, self._source_without_p):
            return
        terms = [
            plane * getattr(points, f"{self.name}_{part}" if part else self.name)
            for part, plane in self._planes.items()
        ]
        if _disagree(source, self._source_without_p, terms):
            raise InputError(f"method 'rk3' cannot take {self._not_linear()}, as it is at t = {points.t:g}; use 'bdf'")

    def size_of_terms(self) -> float:
        """A scale for the terms of the equation at the last evaluation."""
        lines = zip(self.coefficients, (self._grid.x, self._grid.y), strict=True)
        curvature = max(np.abs(rows[0]).max() / np.ptp(line) ** 2 for rows, line in lines)
        return float(np.abs(self._source_without_p).max() + curvature * np.ptp(self._p))


def _disagree(source: Values, without_p: Values, terms: list[FloatArray]) -> bool:
    """Whether the source is not the sum of the rest. Points where it is not finite even without p are left out."""
    usable = np.isfinite(without_p)
    scale = sum(np.abs(np.where(usable, term, 0.0)).max() for term in (without_p, *terms))
    return not (np.abs(np.where(usable, source - without_p - sum(terms), 0.0)) <= _AGREEMENT * scale).all()
