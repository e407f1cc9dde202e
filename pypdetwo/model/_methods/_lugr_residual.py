"""A problem as D03RAF's PDEDEF, which sees each point alone with its derivatives.

The differences at a point determine its neighbours: u(x + h) = u + h u_x + h^2 u_xx / 2 holds exactly for the
three-point formulas, the one-sided ones included. So diffusion and fluxes are differenced conservatively, with
half cells at the boundary, and on one level the discrete system is that of the method "bdf".
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._checks import FloatArray
from .._boundary import Role
from .._equations import Equations, SideCondition
from .._points import FIRST, Log, Points, Values, late_reading
from .._region import OUTER_SIDES, IndexArray

Roles = list[dict[str, Role]]
Derivatives = dict[str, FloatArray]  # each of shape (fields, points)


@dataclass(frozen=True, eq=False)
class _Side:
    """Points on one side of the rectangle. `sign` is that of the outward normal, which lies along `axis`."""

    name: str
    axis: int
    sign: int
    index: IndexArray
    position: FloatArray

    @cached_property
    def normal(self) -> FloatArray:
        normal = np.zeros_like(self.position)
        normal[self.axis] = self.sign
        return normal

    def part(self, keep: Any) -> "_Side":
        return _Side(self.name, self.axis, self.sign, self.index[keep], self.position[:, keep])


class _Patchwork:
    """The geometry of one grid.

    ``reach[axis, 0 or 1]`` leads from each point to its cell's lower or upper face: half a mesh width, or 0 at
    the boundary. `replaced[field]` lists the conditions that take the place of the field's equation.
    """

    def __init__(self, equations: Equations, roles: Roles, position: FloatArray, spacing: tuple[float, float]) -> None:
        self.position, self.spacing = position, spacing
        self.reach = np.empty((2, 2, position.shape[1]))
        self.sides = []
        for axis, lines in enumerate((equations.grid.x, equations.grid.y)):  # type: ignore[attr-defined]
            for upper, sign in enumerate((-1, 1)):
                index = np.flatnonzero(position[axis] == lines[-upper])
                self.reach[axis, upper] = sign * spacing[axis] / 2
                self.reach[axis, upper, index] = 0
                if index.size:
                    self.sides.append(_Side(OUTER_SIDES[axis][upper], axis, sign, index, position[:, index]))
        self.inverse_width = 1 / (self.reach[:, 1] - self.reach[:, 0])
        self.fixed: tuple[float, dict[tuple[int, str], Values]] = np.nan, {}  # a time, and the values known for it
        self.replaced = [self._replaced(*pair) for pair in zip(equations.conditions, roles, strict=True)]

    def _replaced(
        self, conditions: dict[str, SideCondition], roles: dict[str, Role]
    ) -> list[tuple[SideCondition, _Side, Role]]:
        """Corners follow `Boundary`: fixed values come first and are averaged, equal conditions are added."""
        sides = [side for side in self.sides if roles[side.name] in (Role.FIXED, Role.EQUATION)]
        sides.sort(key=lambda side: (roles[side.name] is Role.EQUATION, conditions[side.name].kind != "dirichlet"))
        patches: list[tuple[SideCondition, _Side, Role]] = []
        for side in sides:
            condition, role = conditions[side.name], roles[side.name]
            for other, taken, _ in patches if role is Role.EQUATION else ():
                if taken.axis != side.axis and other.given != condition.given:
                    side = side.part(~np.isin(side.index, taken.index))
            if side.index.size:
                patches.append((condition, side, role))
        return patches

    def shifted(self, share: float) -> FloatArray:
        """x and y at `share` times the way to each face, in the order of `reach`, as one batch."""
        moved = np.tile(self.position[:, None, None], (1, 2, 2, 1))
        for axis in (0, 1):
            moved[axis, axis] += share * self.reach[axis]
        return moved.reshape(2, -1)

    @cached_property
    def faces(self) -> FloatArray:
        return self.shifted(1)

    @cached_property
    def neighbours(self) -> FloatArray:
        return self.shifted(2)


class Residual:
    """Call `move_to` for each new grid, and then `fill`. `culprit` names the last value that was not finite."""

    def __init__(self, equations: Equations, roles: Roles) -> None:
        self._equations, self._roles = equations, roles
        self._mass = np.ones((len(equations.names), 1))
        self._mass[list(equations.algebraic)] = 0
        self.culprit: str | None = None

    def move_to(self, x: FloatArray, y: FloatArray, spacing: tuple[float, float]) -> None:
        self._grid = _Patchwork(self._equations, self._roles, np.stack([x, y]), spacing)

    def fill(self, t: float, u: FloatArray, ut: FloatArray, derivatives: Derivatives, res: FloatArray) -> None:
        """All arrays have shape (fields, points)."""
        evaluation = _Evaluation(self._equations, self._roles, self._grid, t, u, derivatives)
        np.multiply(self._mass, ut, out=res)
        evaluation.subtract_from(res)
        if not np.isfinite(res.sum()):
            self.culprit = self._diagnosis(evaluation, t, res)

    def _diagnosis(self, evaluation: "_Evaluation", t: float, res: FloatArray) -> str:
        log: Log = []
        self._equations.log = log
        try:
            evaluation.subtract_from(np.zeros_like(res))
        finally:
            self._equations.log = None
        for label, points, result in log:
            values = np.broadcast_to(result, points.x.shape)
            if not np.isfinite(values[m := np.argmin(np.isfinite(values))]):
                return f"{label} is {values[m]} at t = {t:g}, x = {points.x[m]:g}, y = {points.y[m]:g}"
        field, point = np.unravel_index(np.argmin(np.isfinite(res)), res.shape)
        x, y = self._grid.position[:, point]
        return f"the rate of {self._equations.names[field]!r} overflows at t = {t:g}, x = {x:g}, y = {y:g}"


@dataclass
class _Evaluation:
    equations: Equations
    roles: Roles
    grid: _Patchwork
    t: float
    u: FloatArray
    derivatives: Derivatives

    def subtract_from(self, res: FloatArray) -> None:
        """Subtract each field's rate, or put a condition's residual in its place."""
        slopes = self._slopes()
        self._diffuse(slopes, res)
        if self.equations.has_flux:
            self._convect(res)
        if self.equations.has_source:
            self._add_source(slopes, res)
        for field, patches in enumerate(self.grid.replaced):
            for _, side, _ in patches:
                res[field][side.index] = 0
            for condition, side, role in patches:
                if role is Role.FIXED:
                    res[field][side.index] += self.u[field][side.index] - self._fixed_value(condition, side)
                else:
                    res[field][side.index] += condition.residual(self._on(side))

    def _fixed_value(self, condition: SideCondition, side: _Side) -> Values:
        """It depends on the time alone, which is the same for all the residuals of a solve."""
        if self.grid.fixed[0] != self.t or self.equations.log is not None:
            self.grid.fixed = self.t, {}
        known, key = self.grid.fixed[1], (condition.field, side.name)
        if key not in known:
            known[key] = np.array(condition.value(self._points(side.position, None, None, side.normal)))
        return known[key]

    def _points(self, position: FloatArray, *contents: Any) -> Points:
        return self.equations.points(self.t, position[0], position[1], *contents)

    def _on(self, side: _Side) -> Points:
        def derivative(field: int, which: str) -> FloatArray:
            return self.derivatives[which][field, side.index]

        return self._points(side.position, self.u[:, side.index], derivative, side.normal)

    def _slopes(self) -> list[list[tuple[_Side, Values]]]:
        """For each field, the sides on which a condition gives du/dn, and that slope."""
        return [
            [
                (side, self._slope(conditions[side.name], side))
                for side in self.grid.sides
                if roles[side.name] is Role.SLOPE
            ]
            for conditions, roles in zip(self.equations.conditions, self.roles, strict=True)
        ]

    def _slope(self, condition: SideCondition, side: _Side) -> Values:
        number = condition.parts["value"].constant if condition.kind == "neumann" else None
        return condition.slope(self._on(side)) if number is None else number

    @cached_property
    def _rise_to_faces(self) -> FloatArray:
        """From each point to the mean of it and each neighbour, with the shape (fields, 2, 2, points)."""
        rise = np.empty((len(self.u), *self.grid.reach.shape))
        for axis, (reach, which) in enumerate(zip(self.grid.reach, FIRST, strict=True)):
            first, second = self.derivatives[which][:, None], self.derivatives[2 * which][:, None]
            np.multiply(reach, first + reach * second, out=rise[:, axis])
        return rise

    def _around(self, position: FloatArray, rise: FloatArray) -> Points:
        values = (self.u[:, None, None] + rise).reshape(len(self.u), -1)
        return self._points(position, values)

    def _by_face(self, pair: tuple[Values, Values]) -> list[FloatArray]:
        """The x part of a result on the lower and upper faces in x, and the y part on those in y."""
        shape = self.grid.reach.shape
        return [
            part.reshape(shape)[axis] if isinstance(part, np.ndarray) else np.full(shape[1:], part)
            for axis, part in enumerate(pair)
        ]

    def _diffuse(self, slopes: list[list[tuple[_Side, Values]]], res: FloatArray) -> None:
        grid, faces = self.grid, None
        for term in self.equations.diffusion:
            first = [self.derivatives[which][term.column] for which in FIRST]
            second = [self.derivatives[2 * which][term.column] for which in FIRST]
            pair: Any = term.constant
            if pair:
                res[term.row] -= pair[0] * second[0] + pair[1] * second[1]
            else:
                faces = faces or self._around(grid.faces, self._rise_to_faces)
                pair = self._by_face(term(faces))
                for axis, d in enumerate(pair):
                    flow = d * (first[axis] + grid.reach[axis] * second[axis])
                    res[term.row] -= (flow[1] - flow[0]) * grid.inverse_width[axis]
            for side, slope in slopes[term.column]:  # it takes the place of the one-sided difference
                d = pair[side.axis] if term.constant else pair[side.axis][int(side.sign > 0), side.index]
                excess = slope - side.sign * first[side.axis][side.index]
                res[term.row][side.index] -= 2 / grid.spacing[side.axis] * d * excess

    def _convect(self, res: FloatArray) -> None:
        neighbours = self._around(self.grid.neighbours, 2 * self._rise_to_faces)
        for field, pair in self.equations.flux(neighbours).items():
            for axis, flux in enumerate(self._by_face(pair)):
                res[field] += (flux[1] - flux[0]) * (self.grid.inverse_width[axis] / 2)

    def _add_source(self, slopes: list[list[tuple[_Side, Values]]], res: FloatArray) -> None:
        def derivative(field: int, which: str) -> FloatArray:
            if (field, which) not in self.equations.source_reads:
                raise late_reading(f"{self.equations.names[field]}_{which}")
            values = self.derivatives[which][field].copy()
            for side, slope in slopes[field]:
                if which == FIRST[side.axis]:
                    values[side.index] = side.sign * slope
            return values

        points = self._points(self.grid.position, self.u, derivative)
        for field, values in self.equations.source(points).items():
            res[field] -= values
