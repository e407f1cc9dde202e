"""A Problem as HYPACK's equations: what fits, and the System that it becomes."""

import warnings

import numpy as np

from ..._checks import FloatArray
from ..._errors import InputError, SolverWarning
from ..._hypack import elliptic, lines
from ..._hypack.lines import SIDE_NAMES
from ..._kernels.hypack_differences import DIRICHLET, MARCHED, MIXED, PERIODIC
from ..._kernels.hypack_system import HypackSystem
from .._boundary import Role
from ..grid import Grid
from ._rk3_elliptic import NotSeparable, SeparableField
from ._rk3_terms import ProblemTerms, Sides
from .base import Run

_TYPES = {Role.FIXED: DIRICHLET, Role.SLOPE: MIXED, Role.EQUATION: MIXED, Role.FREE: MARCHED}
_IMBALANCE = 0.02  # of a singular equation's terms: more than this is not an error of the differences


def _types(run: Run) -> list[list[int]]:
    """NBTYP, by field."""
    assert run.discretisation is not None
    by_field = run.discretisation.boundary.roles
    return [[_TYPES[roles[side]] if side in roles else PERIODIC for side in SIDE_NAMES] for roles in by_field]


def obstacle(run: Run, order: int) -> str | None:
    """Words for the first thing in a problem that HYPACK's differences of this order cannot take, if any."""
    equations, grid = run.equations, run.equations.grid
    if not isinstance(grid, Grid) or "mask" in run.features:
        return run.features.get("net") or run.features["mask"]
    least = elliptic.LEAST_NODES if equations.algebraic else order + 1
    if min(grid.shape) < least:
        return f"a grid with fewer than {least} nodes in a direction"
    sides, types = Sides(equations, grid), _types(run)
    for field, side in np.argwhere(np.equal(types, MIXED)).tolist():
        condition = equations.conditions[field][SIDE_NAMES[side]]
        words = f"the {type(condition.given).__name__} at {condition.label}"
        if condition.reads:
            return f"{words}, which reads a field"
        _, a = sides.mixed(run.t, side, field)
        if not np.isfinite(a).all():
            return f"{words}, whose b is 0 in places"
        if field in equations.algebraic and np.ptp(a) > 1e-12 * np.abs(a).max():
            return f"{words}, whose a / b varies along the side"
    if not equations.algebraic:
        return None
    try:
        field = SeparableField(equations, grid, run.t, run.start).field
    except NotSeparable as refusal:
        return str(refusal)
    return f"Outflow for {run.features['algebraic']}" if MARCHED in types[field] else None


class ProblemSystem(HypackSystem):
    """For a problem without an `obstacle`. `fields` lists the problem's fields in HYPACK's order, p last."""

    def __init__(self, run: Run, order: int) -> None:
        equations, grid, radius = run.equations, run.equations.grid, order // 2
        assert isinstance(grid, Grid)
        self._equations, self._grid = equations, grid
        self.fields = sorted(range(len(equations.names)), key=lambda field: field in equations.algebraic)
        types = [_types(run)[field] for field in self.fields]
        self._field = self._solver = None
        if equations.algebraic:
            self._field = SeparableField(equations, grid, run.t, run.start)
            self._solver = elliptic.solver_for((grid.x, grid.y), self._field.coefficients, types[-1], radius)
        mesh = lines.differences(grid.x, grid.y, radius, types)
        self._terms = ProblemTerms(mesh, equations, grid, self.fields, self._field)
        self._warned = False
        super().__init__(self._terms, self._solver, self._mixed_condition_error)

    def pack(self, state: FloatArray) -> FloatArray:
        """A state of shape (fields, nx, ny) as a new vector of unknowns."""
        return state[self.fields].T.flatten()

    def unpack(self, unknowns: FloatArray) -> FloatArray:
        """A vector of unknowns as a new state."""
        state = np.empty((len(self.fields), *self._grid.shape))
        state[self.fields] = unknowns.reshape(state.shape[::-1]).T
        return state

    def review(self, t: float) -> None:
        """After a step: warn, once, if the elliptic equation is nearly singular, or singular and unbalanced."""
        if self._solver is None or self._field is None or self._warned:
            return
        doubt, pertrb = self._solver.planner.doubt(self._field.words), self._solver.pertrb
        if pertrb and abs(pertrb) > _IMBALANCE * self._field.size_of_terms():
            doubt = (
                f"the equation of {self._field.words} has no solution: its source does not balance "
                f"the flow through the sides, so {pertrb:.3g} was added to the source"
            )
        if doubt:
            self._warned = True
            warnings.warn(f"at t = {t:g} {doubt}", SolverWarning, stacklevel=8)  # the caller of solve

    def _mixed_condition_error(self, t: float, side: int, m: int, a: float, other: float | None) -> InputError:
        label = self._equations.conditions[self.fields[m]][SIDE_NAMES[side]].label
        fault = "cancels the boundary node's weight in du/dn" if other is None else "varies along the side"
        return InputError(f"at t = {t:g}, a / b of {label} {fault}, which method 'rk3' cannot take; use 'bdf'")
