"""A Problem's terms and conditions, by HYPACK's differences. A field is a flat array, with x running fastest."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._checks import FloatArray
from ..._hypack import lines
from ..._hypack.failures import NONFINITE, OK
from ..._hypack.lines import BOTTOM, LEFT, RIGHT, SIDE_NAMES, TOP
from ..._kernels.hypack_differences import MARCHED, PERIODIC, WX, WXX, WXY, WY, WYY, Differences
from ..._kernels.hypack_terms import Terms
from .._equations import Equations, SideCondition
from .._points import Points, Values
from ..grid import Grid

if TYPE_CHECKING:
    from ._rk3_elliptic import SeparableField

_DERIVATIVES = {"x": WX, "y": WY, "xx": WXX, "xy": WXY, "yy": WYY}
_ENDS: dict[int, Any] = {RIGHT: np.s_[:, -1], TOP: np.s_[-1, :], LEFT: np.s_[:, 0], BOTTOM: np.s_[0, :]}
_OUTWARD = {RIGHT: (1.0, 0.0), TOP: (0.0, 1.0), LEFT: (-1.0, 0.0), BOTTOM: (0.0, -1.0)}


def places(grid: Grid) -> list[FloatArray]:
    """The x and the y of every node, each of shape (ny, nx). A repeated line stands where its original does."""
    axes = zip((grid.x, grid.y), grid.periodic, strict=True)
    return list(np.meshgrid(*(np.append(line[:-1], line[0]) if periodic else line for line, periodic in axes)))


class Sides:
    """The conditions in HYPACK's form, at all nodes of a side."""

    def __init__(self, equations: Equations, grid: Grid) -> None:
        self._equations = equations
        x, y = places(grid)
        self._geometry = {
            side: np.array(np.broadcast_arrays(x[end], y[end], *_OUTWARD[side])) for side, end in _ENDS.items()
        }

    def condition(self, side: int, field: int) -> SideCondition | None:
        """None on a periodic side."""
        return self._equations.conditions[field].get(SIDE_NAMES[side])

    def _points(self, t: float, side: int, nodes: slice | list[int] = slice(None)) -> Points:
        x, y, *normal = self._geometry[side][:, nodes]
        return self._equations.points(t, x, y, normal=normal)

    def mixed(self, t: float, side: int, field: int) -> tuple[Values, Values]:
        """g and a of u_x + a u = g, or of u_y + a u = g."""
        a, b, c = self._equations.conditions[field][SIDE_NAMES[side]].coefficients(self._points(t, side))
        b = b * sum(_OUTWARD[side])
        return np.divide(c, b), np.divide(a, b)

    def fixed(self, t: float, side: int, field: int, values: FloatArray) -> None:
        """Write the Dirichlet values. Where two meet at a corner it takes their mean, as in every method."""
        values[:] = self._equations.conditions[field][SIDE_NAMES[side]].value(self._points(t, side))
        if side in (TOP, BOTTOM):  # the kernel sets these last
            for end, upright in (0, LEFT), (-1, RIGHT):
                other = self.condition(upright, field)
                if other is not None and other.kind == "dirichlet":
                    corner = self._points(t, upright, [-1 if side == TOP else 0])
                    values[[end]] = (values[end] + other.value(corner)) / 2


class ProblemTerms(Terms):
    """`fields` are the problem's fields in the kernel's order, and `elliptic` is the last if it is algebraic."""

    def __init__(
        self,
        mesh: Differences,
        equations: Equations,
        grid: Grid,
        fields: Sequence[int],
        elliptic: "SeparableField | None",
    ) -> None:
        super().__init__(mesh)
        self._equations, self._fields, self._elliptic = equations, fields, elliptic
        self._sides = Sides(equations, grid)
        self._x, self._y = (plane.ravel() for plane in places(grid))
        ends = [PERIODIC if periodic else MARCHED for periodic in grid.periodic]
        self._plane = lines.differences(grid.x, grid.y, mesh.x.radius, [ends * 2])
        self._values = np.empty((len(fields), self._x.size))
        self._rates = np.empty_like(self._values)
        self._failure = ""
        # No equation holds at a Dirichlet node, so a term need not be finite there.
        fixed = np.zeros((len(fields), *grid.shape[::-1]), dtype=bool)
        for field, side in np.ndindex(len(fields), len(_ENDS)):
            if (condition := self._sides.condition(side, field)) and condition.kind == "dirichlet":
                fixed[field][_ENDS[side]] = True
        self._fixed = np.flatnonzero(fixed)

    def failure(self) -> str:
        """After NONFINITE: what was not finite, when and where."""
        return self._failure

    def find_boundary(self, t: float, side: int, m: int, g: FloatArray, a: FloatArray) -> int:
        field = self._fields[m]
        condition = self._equations.conditions[field][SIDE_NAMES[side]]
        if condition.kind == "dirichlet":
            self._sides.fixed(t, side, field, g)
        else:
            g[:], a[:] = self._sides.mixed(t, side, field)
        if np.isfinite(g).all() and np.isfinite(a).all():
            return OK
        self._failure = f"{condition.label} is not finite at t = {t:g}"
        return NONFINITE

    def find_source(self, t: float, w: FloatArray, r: FloatArray) -> int:
        assert self._elliptic is not None
        source = self._equations.source(self._points(t, w)).get(self._elliptic.field, 0.0)
        r[:] = -source
        self._elliptic.note_source(source)
        return OK if np.isfinite(r).all() else self._blame(t, [(f"source[{self._elliptic.name!r}]", source)])

    def find_rates(self, t: float, w: FloatArray, wt: FloatArray) -> int:
        equations, points, rates = self._equations, self._points(t, w), self._rates
        skipped = None if self._elliptic is None else self._elliptic.field
        given: list[tuple[str, Values]] = []
        rates.fill(0.0)
        sources = equations.source(points)
        for field, source in sources.items():
            rates[field] = source
            given.append((f"source[{equations.names[field]!r}]", source))
        for field, pair in equations.flux(points).items():
            for which, part in zip((WX, WY), pair, strict=True):
                given.append((f"flux[{equations.names[field]!r}]", part))
                if isinstance(part, np.ndarray):
                    rates[field] -= self._plane.derivative(which, part)
                elif not np.isfinite(part):
                    rates[field] = part
        for term in equations.diffusion:
            for axis, d in enumerate(() if term.row == skipped else term.constant or term(points)):
                given.append((term.label, d))
                u = self._values[term.column]
                if isinstance(d, np.ndarray):
                    self._plane.diffuse(axis, d, u, term.row == term.column, rates[term.row])
                elif d != 0:
                    rates[term.row] += d * self._plane.derivative((WXX, WYY)[axis], u)
        rates.flat[self._fixed] = 0.0
        if not np.isfinite(rates).all():
            return self._blame(t, given)
        if self._elliptic is not None:
            self._elliptic.verify(points, sources.get(self._elliptic.field, 0.0))
        for m, field in enumerate(self._fields):
            wt[m :: len(self._fields)] = rates[field]
        return OK

    def _points(self, t: float, w: FloatArray) -> Points:
        # New memory each time, since a user's function may keep what it reads.
        values = self._values = np.empty_like(self._values)
        for m, field in enumerate(self._fields):
            values[field] = w[m :: len(self._fields)]

        def derivative(field: int, which: str) -> FloatArray:
            return self._plane.derivative(_DERIVATIVES[which], values[field])

        return self._equations.points(t, self._x, self._y, values, derivative)

    def _blame(self, t: float, given: Iterable[tuple[str, Values]]) -> int:
        self._failure = f"the differences overflow at t = {t:g}"
        for label, values in given:
            values = np.broadcast_to(values, self._x.shape)
            if not (finite := np.isfinite(values)).all():
                k = finite.argmin()
                self._failure = f"{label} is {values[k]} at t = {t:g}, x = {self._x[k]:g}, y = {self._y[k]:g}"
                break
        return NONFINITE
