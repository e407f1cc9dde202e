"""How each condition enters the discrete equations. There are four ways.

FIXED     The value is written into the solution before it is used, and its rate is 0, as in PDETWO.
SLOPE     The field's equation holds on the node's part of a cell, and du/dn gives the diffusion across the edge.
EQUATION  The residual, with one-sided differences, takes the place of the field's equation as an algebraic one:
          (1.4) of Kok, van der Houwen and Wolkenfelt (NW 54/78).
FREE      The field's equation holds, with one-sided differences.
"""

from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np

from .._checks import FloatArray
from ._equations import Equations, SideCondition
from ._nodes import Nodes
from ._points import FIRST, NORMAL, Derivative, Points, Values, late_reading
from ._region import OUTER_SIDES, IndexArray
from ._volumes import Edge

Role = Enum("Role", "FIXED SLOPE EQUATION FREE")


@dataclass(frozen=True, eq=False)
class Patch:
    """The nodes at which one condition is evaluated."""

    condition: SideCondition
    nodes: IndexArray
    position: FloatArray
    normal: FloatArray


class Boundary:
    """The conditions of a problem on its nodes.

    Attributes
    ----------
    roles : list of dict
        ``roles[field][side]``.
    fixed, replaced : int arrays
        Entries of a flattened (fields, nodes) array: those with a fixed value, and those whose equation is a
        residual. `equations` are the patches of the second kind.
    """

    def __init__(self, equations: Equations, nodes: Nodes, edges: list[Edge], t: float, u: FloatArray) -> None:
        self._problem, self._nodes, self._edges = equations, nodes, edges
        self.roles: list[dict[str, Role]] = [{} for _ in equations.names]
        for side in equations.grid.sides:
            for field, role in enumerate(self._roles_on(side, t, u)):
                self.roles[field][side] = role
        self._values = [
            Patch(equations.conditions[field][edge.side], edge.nodes, edge.position, edge.normal)
            for field in range(len(equations.names))
            for edge in self.edges_with(field, Role.FIXED)
        ]
        self.fixed, self._slots, self._shares = np.unique(
            self._entries(self._values), return_inverse=True, return_counts=True
        )
        self._steady = all(patch.condition.is_constant for patch in self._values)
        self._last: tuple[object, FloatArray] = (None, np.empty(0))
        self.equations = [patch for field in range(len(equations.names)) for patch in self._residuals(field)]
        self.replaced = np.unique(self._entries(self.equations))

    def edges_with(self, field: int, *roles: Role) -> list[Edge]:
        """The edges on which the field's condition has one of these roles."""
        return [edge for edge in self._edges if self.roles[field][edge.side] in roles]

    def points(
        self, t: float, where: Edge | Patch, u: FloatArray | None, derivative: Derivative | None = None
    ) -> Points:
        values = None if u is None else u[:, where.nodes]
        return self._problem.points(t, where.position[0], where.position[1], values, derivative, where.normal)

    def fixed_values(self, t: float) -> FloatArray:
        """The values of the entries `fixed`. Where two conditions meet, it is their mean."""
        key = True if self._steady else (t, self._problem.window)
        if key != self._last[0] or self._problem.log is not None:
            given = [np.empty(0)]
            for patch in self._values:
                value = patch.condition.value(self.points(t, patch, None))
                given.append(np.full(patch.nodes.size, value) if isinstance(value, float) else value)
            self._last = key, np.bincount(self._slots, np.concatenate(given)) / self._shares
        return self._last[1]

    def slopes(self, t: float, u: FloatArray) -> dict[tuple[int, Edge], Values]:
        """du/dn, by field and edge, wherever the role is SLOPE."""
        slopes: dict[tuple[int, Edge], Values] = {}
        for field, conditions in enumerate(self._problem.conditions):
            for edge in self.edges_with(field, Role.SLOPE):
                condition = conditions[edge.side]
                given: Any = condition.given
                if not condition.is_constant:
                    slopes[field, edge] = condition.slope(self.points(t, edge, u))
                elif condition.kind == "neumann":
                    slopes[field, edge] = given.value
                else:
                    slopes[field, edge] = (given.c - given.a * u[field].take(edge.nodes)) / given.b
        return slopes

    def impose(self, t: float, u: FloatArray, rates: FloatArray) -> None:
        """Put 0 in the rows of fixed values, and the residuals in theirs."""
        flat = rates.reshape(-1)
        flat[self.fixed] = 0.0
        flat[self.replaced] = 0.0
        for patch in self.equations:

            def derivative(field: int, which: str, patch: Patch = patch) -> FloatArray:
                return self._nodes.stencil(which)(u[field], patch.nodes)

            condition, points = patch.condition, self.points(t, patch, u, derivative)
            rates[condition.field, patch.nodes] -= condition.residual(points)
            for field, which in points._read - condition.reads:
                if which and (condition.kind == "condition" or (field, which) != (condition.field, NORMAL)):
                    raise late_reading(f"{self._problem.names[field]}_{which}")

    def _entries(self, patches: list[Patch]) -> IndexArray:
        entries = [patch.condition.field * self._nodes.count + patch.nodes for patch in patches]
        return np.concatenate([np.empty(0, dtype=np.intp), *entries])

    def _roles_on(self, side: str, t: float, u: FloatArray) -> list[Role]:
        problem = self._problem
        roles = [self._first_choice(conditions[side], t, u) for conditions in problem.conditions]
        differenced = {term.column for term in problem.diffusion} | problem.flux_fields
        differenced |= {field for field, which in problem.source_reads if which}
        differenced |= {field for field, which in problem.flux_reads if problem.flux_fields}
        if problem.reads_second_derivatives:  # a slope has no way into those
            roles = [
                Role.EQUATION if role is Role.SLOPE and field in differenced else role
                for field, role in enumerate(roles)
            ]
        # A slope acts only through diffusion in an equation that is kept on this side. Each change of role may
        # take away another field's equation, so there is a pass for every field.
        for _ in roles:
            for field in (field for field, role in enumerate(roles) if role is Role.SLOPE):
                rows = [roles[term.row] for term in problem.diffusion if term.column == field]
                if Role.SLOPE not in rows and Role.FREE not in rows:
                    roles[field] = Role.EQUATION if field in differenced else Role.FREE
                elif self._only_carried(field, side):
                    roles[field] = Role.EQUATION
        return roles

    def _only_carried(self, field: int, side: str) -> bool:
        """Whether the field is carried across a side of a Grid, but diffuses only along it, as with D = (1, 0)."""
        if self._nodes.curved or side == "hole":
            return False
        problem, axis = self._problem, int(side in OUTER_SIDES[1])
        if any(axis in term.axes for term in problem.diffusion if term.column == field):
            return False
        in_flux = axis in problem.flux_axes and (field, "") in problem.flux_reads
        return in_flux or (field, FIRST[axis]) in problem.source_reads

    def _first_choice(self, condition: SideCondition, t: float, u: FloatArray) -> Role:
        if condition.kind == "outflow":
            return Role.FREE
        if condition.kind == "dirichlet":
            return Role.EQUATION if condition.reads else Role.FIXED
        if condition.kind == "condition" or condition.reads_derivatives:
            return Role.EQUATION
        for edge in (edge for edge in self._edges if edge.side == condition.side):
            x, y = edge.position
            for time in (self._problem.shown_time(t), *self._problem.later):
                points = Points(self._problem.names, time, x, y, u[:, edge.nodes], None, edge.normal)
                if not np.all(condition.coefficients(points)[1]):
                    return Role.EQUATION
        return Role.SLOPE

    def _residuals(self, field: int) -> list[Patch]:
        """At a corner, equal conditions are added. Otherwise a Dirichlet comes first, then the order of sides."""
        conditions = self._problem.conditions[field]
        free = np.ones(self._nodes.count, dtype=bool)
        for edge in self.edges_with(field, Role.FIXED):
            free[edge.nodes] = False
        edges = sorted(self.edges_with(field, Role.EQUATION), key=lambda e: conditions[e.side].kind != "dirichlet")
        patches: list[Patch] = []
        for edge in edges:
            condition, open_ = conditions[edge.side], free[edge.nodes]
            for earlier in patches:
                if earlier.condition.given != condition.given:
                    open_ &= ~np.isin(edge.nodes, earlier.nodes)
            if open_.any():
                patches.append(Patch(condition, edge.nodes[open_], edge.position[:, open_], edge.bisector[:, open_]))
        return patches
