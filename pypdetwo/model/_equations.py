"""The terms and conditions of a problem, ready to be evaluated at any points, by any method."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import FloatArray
from .._errors import InputError
from ._points import (
    SECOND,
    Derivative,
    Log,
    Outgrown,
    Points,
    Values,
    by_field,
    checked_pair,
    checked_values,
    is_pair,
)
from ._probe import Probe, require_arguments
from .conditions import BoundaryCondition, Condition, Dirichlet, Given, Neumann, Outflow, Robin
from .problem import Problem, initial_values

Reads = set[tuple[int, str]]  # (field, derivative), with "" for the field itself and "n" for du/dn


class Coefficient:
    """A number or a function of the points. Call it with `Points`; `constant` is the number, or None."""

    def __init__(self, label: str, given: Given) -> None:
        self.label, self.given = label, given
        self.constant = None if callable(given) else given
        if callable(given):
            require_arguments(label, given, ("s",))

    def __call__(self, points: Points) -> Values:
        if not callable(self.given):
            return self.given
        return checked_values(self.label, self.given(points), points)


class Diffusion:
    """The term div(D grad v) in the equation of u, where u is field `row` and v is field `column`.

    Call it with `Points` for (Dx, Dy): one object twice if D is isotropic. `constant` is that pair, or None.
    """

    def __init__(self, names: Sequence[str], row: int, column: int, parts: Sequence[Given]) -> None:
        self.row, self.column = row, column
        self.label = f"diffusion[{names[row] if row == column else (names[row], names[column])!r}]"
        self._parts = [Coefficient(self.label, part) for part in parts]
        dx, dy = self._parts[0].constant, self._parts[-1].constant
        self.constant = None if dx is None or dy is None else (dx, dy)
        self.axes = {axis for axis, number in enumerate((dx, dy)) if number != 0}  # along which it may act
        self.reads: Reads = set()

    def __call__(self, points: Points) -> tuple[Values, Values]:
        first = self._parts[0]
        if len(self._parts) == 2:
            return first(points), self._parts[1](points)
        result = first.given(points) if callable(first.given) else first.given
        if is_pair(result):
            return checked_pair(self.label, result, points)
        values = checked_values(self.label, result, points)
        return values, values


@dataclass
class SideCondition:
    """The condition on one field at one side. Its methods take `Points` that have a normal.

    `kind` is "dirichlet", "neumann", "robin", "outflow" or "condition". A Robin condition whose b is the
    number 0 is a "dirichlet". `parts` are its numbers and functions, by the names of its arguments.
    """

    field: int
    name: str
    side: str
    given: BoundaryCondition

    def __post_init__(self) -> None:
        self.label = f"boundary[{self.name!r}][{self.side!r}]"
        kinds = (Dirichlet, Neumann, Robin, Outflow, Condition)
        self.kind = next(kind.__name__.lower() for kind in kinds if isinstance(self.given, kind))
        self.parts = {name: Coefficient(self.label, part) for name, part in self.given._parts().items()}
        if self.kind == "robin" and self.parts["b"].constant == 0:
            self.kind = "dirichlet"
        self.is_constant = all(part.constant is not None for part in self.parts.values())
        self.reads: Reads = set()

    @property
    def reads_derivatives(self) -> bool:
        return any(which for _, which in self.reads)

    def coefficients(self, points: Points) -> tuple[Values, Values, Values]:
        """(a, b, c) of a u + b du/dn = c, for the kinds "dirichlet", "neumann" and "robin"."""
        if "value" in self.parts:
            fixed = float(self.kind == "dirichlet")
            return fixed, 1.0 - fixed, self.parts["value"](points)
        return self.parts["a"](points), self.parts["b"](points), self.parts["c"](points)

    def value(self, points: Points) -> Values:
        """The value that a "dirichlet" gives the field."""
        a, _, c = self.coefficients(points)
        return c if "value" in self.parts else checked_values(f"c / a of {self.label}", np.divide(c, a), points)

    def slope(self, points: Points) -> Values:
        """The du/dn that a "neumann" or a "robin" gives the field."""
        a, b, c = self.coefficients(points)
        if self.kind == "neumann":
            return c
        if not (b if isinstance(b, float) else b.all()):
            raise Outgrown(f"b of {self.label} has become 0 at t = {points.t:g}; state it as a Condition")
        slope = (c - a * getattr(points, self.name)) / b
        return checked_values(f"(c - a {self.name}) / b of {self.label}", slope, points)

    def residual(self, points: Points) -> Values:
        """B of B = 0, for every kind but "outflow". Only a "dirichlet" can do without derivatives."""
        if self.kind == "condition":
            return self.parts["residual"](points)
        a, b, c = self.coefficients(points)
        residual = a * getattr(points, self.name) - c
        return residual if self.kind == "dirichlet" else residual + b * getattr(points, f"{self.name}_n")


class Equations:
    """A problem whose functions have passed their trial calls at the time `t`, from the state `start`.

    Fields are numbered in the order of `names`.

    Attributes
    ----------
    grid, names
    algebraic : tuple of int
    diffusion : list of Diffusion
        Terms that are the number 0 are left out.
    flux_fields, source_fields : set of int
        The fields that had an entry in a trial call. There is no flux if `has_flux` is false; likewise `has_source`.
    flux_axes : set of int
        The directions in which some flux was more than one number for all points.
    source_reads, flux_reads : set of (field, derivative)
    conditions : list of dict
        ``conditions[field][side]`` is a `SideCondition`.
    common : callable or None
        From `Problem.from_common`: it binds the PDETWO routines. Then the terms and conditions mean nothing.
    later : tuple of float
        Further times at which there were trial calls. What is read at any of them counts as read.
    latest : float
        The time that a function was last shown.
    window : (float, float)
        The times that functions are shown. `solve` keeps it just short of the `t_stops` on either hand, so it
        does not matter to which side of a jump a function gives the instant itself.
    log : list or None
        While it is a list, every result of a function is added to it.
    """

    def __init__(
        self,
        problem: Problem,
        t: float,
        start: FloatArray,
        window: tuple[float, float] = (-np.inf, np.inf),
        later: Sequence[float] = (),
    ) -> None:
        self.grid, self.names = problem.grid, problem.fields
        self.algebraic, self.common = problem._algebraic, problem._common
        self._problem = problem
        self.window = window
        self.log: Log | None = None
        self.diffusion = [Diffusion(self.names, *key, parts) for key, parts in problem._diffusion.items()]
        self.conditions = [
            {side: SideCondition(field, name, side, given) for side, given in problem._boundary[field].items()}
            for field, name in enumerate(self.names)
        ]
        self.has_flux, self.has_source = problem._flux is not None, problem._source is not None
        self.flux_fields: set[int] = set()
        self.source_fields: set[int] = set()
        self.flux_axes: set[int] = set()
        self.flux_reads: Reads = set()
        self.source_reads: Reads = set()
        self.later, self.latest = tuple(later), t
        for time in (self.shown_time(t), *later):
            self._try_terms(time, start)
            self._try_conditions(time, start)

    def needs(self) -> object:
        """All that the trial calls have found out."""
        conditions = [condition.reads for by_side in self.conditions for condition in by_side.values()]
        return self.flux_fields, self.flux_reads, self.source_reads, conditions

    def points(
        self,
        t: float,
        x: FloatArray,
        y: FloatArray,
        values: Any = None,
        derivative: Derivative | None = None,
        normal: Any = None,
    ) -> Points:
        """A batch for the terms and conditions; see `Points`."""
        self.latest = self.shown_time(t)
        return Points(self.names, self.latest, x, y, values, derivative, normal, self.log)

    def shown_time(self, t: float) -> float:
        """`t`, kept within `window`."""
        return min(max(t, self.window[0]), self.window[1])

    def flux(self, points: Points) -> dict[int, tuple[Values, Values]]:
        """(Fx, Fy) for each field that has a flux."""
        pairs = self._flux(points)
        for field in pairs.keys() - self.flux_fields:
            raise Outgrown(f"flux has an entry for {self.names[field]!r} for some batches of points and not for others")
        return pairs

    def _flux(self, points: Points) -> dict[int, tuple[Values, Values]]:
        entries = by_field("flux", self._problem._flux(points), self.names) if self.has_flux else []
        return {field: checked_pair(label, pair, points) for field, label, pair in entries}

    def source(self, points: Points) -> dict[int, Values]:
        """S for each field that has a source."""
        entries = by_field("source", self._problem._source(points), self.names) if self.has_source else []
        return {field: checked_values(label, values, points) for field, label, values in entries}

    def initial(self, field: int, x: FloatArray, y: FloatArray) -> FloatArray | None:
        """A field's initial function at any points, or None if it was given as a number or an array."""
        name = self.names[field]
        function = self._problem._initial[name]
        if function is None:
            return None
        values = initial_values(name, function, x, y)
        if not np.isfinite(values).all():
            at = np.argmin(np.isfinite(values))
            raise InputError(f"initial[{name!r}] is {values.flat[at]} at x = {x.flat[at]:g}, y = {y.flat[at]:g}")
        return values

    @property
    def reads_second_derivatives(self) -> bool:
        """Whether the source does."""
        return any(which in SECOND for _, which in self.source_reads)

    def _try_terms(self, t: float, start: FloatArray) -> None:
        probe = Probe(self.names, t, self.grid, self.grid.mask, start)

        def flux(points: Points) -> list[Values]:
            pairs = self._flux(points)
            self.flux_fields.update(pairs)
            self.flux_axes.update(axis for pair in pairs.values() for axis in (0, 1) if np.ndim(pair[axis]))
            return [part for field in sorted(pairs) for part in pairs[field]]

        def source(points: Points) -> list[Values]:
            entries = self.source(points)
            self.source_fields.update(entries)
            return [entries[field] for field in sorted(entries)]

        for term in self.diffusion:
            term.reads |= probe.reads(term.label, term, derivatives=False)
        if self.has_flux:
            require_arguments("flux", self._problem._flux, ("s",))
            self.flux_reads |= probe.reads("flux", flux, derivatives=False)
        if self.has_source:
            require_arguments("source", self._problem._source, ("s",))
            self.source_reads |= probe.reads("source", source, derivatives=True)

    def _try_conditions(self, t: float, start: FloatArray) -> None:
        for side, on in self.grid.sides.items():
            probe = Probe(self.names, t, self.grid, on, start, with_normal=True)
            for condition in (by_side[side] for by_side in self.conditions):
                condition.reads |= probe.reads(condition.label, _all_of(condition), derivatives=True)


def _all_of(condition: SideCondition) -> Callable[[Points], list[Values]]:
    return lambda points: [part(points) for part in condition.parts.values()]
