"""The statement of a problem, checked as far as it can be without knowing the time at which it starts."""

import keyword
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import FloatArray, real_array, require_memory, shown
from .._errors import InputError
from ._points import DERIVATIVES, RESERVED, field_number, is_pair
from ._probe import explained, require_arguments
from ._region import OUTER_SIDES, Mesh, first_node, frozen
from .conditions import BoundaryCondition, Given, Outflow, number_or_function
from .grid import Grid

__all__ = ["Problem"]

_SIDES = (*OUTER_SIDES[0], *OUTER_SIDES[1], "hole")
_CONDITIONS = "Dirichlet(value), Neumann(value), Robin(a, b, c), Outflow() or Condition(residual)"


class Problem:
    """Fields on a grid, each obeying ``u_t = div(D grad u) - div(F) + S``.

    Functions take a batch of points ``s``, with ``s.t`` (a number), ``s.x``, ``s.y`` and each field by name.
    They must be pointwise NumPy expressions: the batches are 1-D, of any length and in any order. Their arrays are
    read-only and are used again after the call, so copy what you want to keep.

    Parameters
    ----------
    grid : Grid or Net
        The region and its nodes.
    initial : dict
        By field, a number, an array of the grid's shape, or a function ``f(x, y)`` of such arrays. Its keys
        name the fields. Values in holes are ignored, and so is the last line of a periodic direction.
    diffusion : dict, optional
        By field, D as a number, a function of ``s``, or a pair (Dx, Dy) of these. It may not be negative.
        The key ``("u", "v")`` adds ``div(D grad v)`` to u's equation, with D of either sign.
    flux : callable, optional
        ``flux(s)`` returns ``{field: (Fx, Fy)}``.
    source : callable, optional
        ``source(s)`` returns ``{field: S}``. It may also read ``s.u_x``, ``s.u_y``, ``s.u_xx``, ``s.u_xy`` and
        ``s.u_yy``, for any field u. Here, as in `diffusion` and `flux`, a field left out gets 0.
    boundary : condition or dict
        One condition for all, or a dict by field of one condition or of a dict by side (``left``, ``right``,
        ``bottom``, ``top``, ``hole``). Every field needs one on every side that the grid has.
    algebraic : str or sequence of str, optional
        Fields whose equation has 0 in place of ``u_t``. Their initial values are only a first guess.

    Attributes
    ----------
    grid : Grid or Net
    fields : tuple of str
        The names of the fields, in the order of `initial`.

    Raises
    ------
    InputError
        If an argument breaks these rules. Functions of ``s`` are checked by `solve`, before its first step.

    See Also
    --------
    solve, Dirichlet, Neumann, Robin, Outflow, Condition

    Examples
    --------
    >>> import numpy as np, pypdetwo as p2
    >>> x = np.linspace(0, 1, 21)
    >>> p2.Problem(
    ...     p2.Grid(x, x),
    ...     initial={"u": lambda x, y: np.exp(-20 * (x**2 + y**2))},
    ...     diffusion={"u": 0.01},
    ...     source=lambda s: {"u": s.u * (1 - s.u)},
    ...     boundary=p2.Neumann(0),
    ... )
    <Problem for u on <Grid of 21 x 21 nodes on [0, 1] x [0, 1]>>
    """

    __module__ = "pypdetwo"
    __slots__ = (
        "_algebraic", "_boundary", "_common", "_diffusion", "_flux", "_grid", "_initial", "_source", "_start",
    )  # fmt: skip

    def __init__(
        self,
        grid: Any,
        initial: Mapping[str, Any],
        *,
        diffusion: Mapping[Any, Any] | None = None,
        flux: Callable[[Any], Mapping[str, Any]] | None = None,
        source: Callable[[Any], Mapping[str, Any]] | None = None,
        boundary: Any = None,
        algebraic: str | Iterable[str] = (),
    ) -> None:
        if not isinstance(grid, Mesh):
            raise InputError(f"grid = {shown(grid)}; it must be a Grid or a Net")
        names = _check_names(initial)
        require_memory("initial", 8 * len(names) * grid.mask.size, "use fewer nodes")
        self._grid: Any = grid
        self._start = frozen(np.stack([_on_grid(grid, name, initial[name]) for name in names]))
        self._initial = {name: given if callable(given) else None for name, given in initial.items()}
        self._diffusion = _check_diffusion(diffusion, names)
        self._flux = _check_function("flux", flux, f"{{{names[0]!r}: (Fx, Fy)}}")
        self._source = _check_function("source", source, f"{{{names[0]!r}: S}}")
        self._boundary = _check_boundary(boundary, names, grid)
        self._algebraic = _check_algebraic(algebraic, names)
        self._common: Any = None

    @classmethod
    def from_common(cls, common: Any, u0: ArrayLike) -> "Problem":
        """The problem that the routines of a PDETWO `Common` state, for the methods ``bdf`` and ``adams``.

        Parameters
        ----------
        common : Common
            With its mesh. A run that it holds is neither continued nor disturbed. Its `pdb`, `linear_solver` and
            `threads` are not used: the last two are options of `solve`.
        u0 : array_like, shape (npde, nx, ny)
            The initial values. The fields are named ``u1``, ``u2`` and so on, as in the Fortran.

        Examples
        --------
        >>> import pypdetwo as p2
        >>> from pypdetwo.examples import melgaard
        >>> common, u0 = melgaard.example3()
        >>> p2.solve(p2.Problem.from_common(common, u0), (0, 0.1))["u2"].shape
        (2, 5, 5)
        """
        from ..legacy._common import Common

        if not isinstance(common, Common):
            raise InputError(f"common = {shown(common)}; it must be a Common")
        legacy = common._equations()
        grid, values = Grid(legacy.xmesh, legacy.ymesh), legacy.shaped("u0", real_array("u0", u0))
        problem = cls(grid, {f"u{k + 1}": field for k, field in enumerate(values)}, boundary=Outflow())
        problem._common = partial(type(legacy), len(values), grid.x, grid.y, dict(common._settings), legacy.edition)
        return problem

    @property
    def grid(self) -> Any:
        """The `Grid` or `Net`."""
        return self._grid

    @property
    def fields(self) -> tuple[str, ...]:
        """The names of the fields."""
        return tuple(self._initial)

    def __repr__(self) -> str:
        return f"<Problem for {', '.join(self.fields)} on {self.grid!r}>"


def _check_names(initial: Any) -> tuple[str, ...]:
    if not isinstance(initial, Mapping) or not initial:
        raise InputError(f"initial = {shown(initial)}; it must be a dict by field, such as {{'u': 0}}")
    for name in initial:
        if not isinstance(name, str) or not name.isidentifier() or keyword.iskeyword(name) or name[0] == "_":
            raise InputError(
                f"initial names a field {shown(name)}; a field is read as s.<name>, so its name must be "
                "a Python identifier that does not start with an underscore"
            )
        stem, _, which = name.rpartition("_")
        if name in RESERVED or (stem in initial and which in DERIVATIVES):
            raise InputError(f"initial names a field {name!r}, but s.{name} has another meaning; rename it")
    return tuple(initial)


def initial_values(name: str, given: Any, x: FloatArray, y: FloatArray) -> FloatArray:
    """One entry of `initial` at the points (x, y), in their shape. It may hold NaN."""
    label = f"initial[{name!r}]"
    if callable(given):
        require_arguments(label, given, ("x", "y"))
        with explained(label), np.errstate(all="ignore"):
            given = given(np.array(x), np.array(y))
    if np.ma.isMaskedArray(given) and given.dtype.kind == "f":
        given = given.filled(np.nan)
    if isinstance(given, np.ndarray) and given.dtype == bool:
        given = given.astype(float)
    values = real_array(label, given, check_finite=False)
    if values.ndim and values.shape != x.shape:
        hint = " (use indexing='ij' with numpy.meshgrid)" if values.shape == x.shape[::-1] else ""
        raise InputError(f"{label} has shape {values.shape}; it must be a number or have shape {x.shape}{hint}")
    return np.broadcast_to(values, x.shape)


def _on_grid(grid: Any, name: str, given: Any) -> FloatArray:
    region = grid._region
    values = np.where(grid.mask, initial_values(name, given, *grid.nodes), 0.0)
    values = region.closed(values[: region.distinct[0], : region.distinct[1]])
    if not np.isfinite(values).all():
        node = first_node(~np.isfinite(values))
        x, y = (coordinate[node] for coordinate in grid.nodes)
        raise InputError(
            f"initial[{name!r}] is {values[node]} at node {node}, where x = {x:g}, y = {y:g}; it must be finite"
        )
    return values  # type: ignore[no-any-return]


def _check_function(label: str, function: Any, result: str) -> Any:
    if function is not None and not callable(function):
        raise InputError(f"{label} = {shown(function)}; it must be a function of s that returns {result}")
    return function


def _check_diffusion(diffusion: Any, names: tuple[str, ...]) -> dict[tuple[int, int], tuple[Given, ...]]:
    """By (equation, field diffused), one coefficient or two."""
    if diffusion is None:
        return {}
    if not isinstance(diffusion, Mapping):
        raise InputError(f"diffusion = {shown(diffusion)}; it must be a dict by field, such as {{{names[0]!r}: 0.1}}")
    terms = {}
    for key, given in diffusion.items():
        row, column = (field_number("diffusion", name, names) for name in (key if is_pair(key) else (key, key)))
        label = f"diffusion[{key!r}]"
        if (row, column) in terms:
            raise InputError(f"{label} is given twice: {names[row]!r} is short for {(names[row],) * 2}")
        if is_pair(given) or (isinstance(given, np.ndarray) and given.shape == (2,)):
            parts = tuple(number_or_function(f"{label}[{axis}]", given[axis]) for axis in (0, 1))
        else:
            parts = (number_or_function(label, given),)
        if row == column and any(isinstance(part, float) and part < 0 for part in parts):
            raise InputError(f"{label} = {shown(given)}; a field's own diffusion may not be negative")
        terms[row, column] = parts
    return {key: parts for key, parts in terms.items() if any(part != 0 for part in parts)}


def _check_algebraic(algebraic: Any, names: tuple[str, ...]) -> tuple[int, ...]:
    if isinstance(algebraic, str):
        algebraic = (algebraic,)
    if not isinstance(algebraic, Iterable | None) or isinstance(algebraic, Mapping):
        raise InputError(f"algebraic = {shown(algebraic)}; it must be a sequence of field names")
    listed = () if algebraic is None else algebraic
    return tuple(sorted({field_number("algebraic", name, names) for name in listed}))


def _check_boundary(boundary: Any, names: tuple[str, ...], grid: Mesh) -> list[dict[str, BoundaryCondition]]:
    """For each field, the condition on each side."""
    sides = tuple(grid.sides)
    if boundary is None:
        if sides:
            raise InputError(f"boundary is missing; the sides {', '.join(sides)} need one of {_CONDITIONS}")
        return [{} for _ in names]
    if not isinstance(boundary, Mapping):
        return [dict.fromkeys(sides, _check_condition("boundary", boundary)) for _ in names]
    for key in boundary:
        if key in _SIDES and key not in names:
            raise InputError(
                f"boundary names the side {key!r}, but it is a dict by field first: {{{names[0]!r}: {{{key!r}: ...}}}}"
            )
        field_number("boundary", key, names)
    for name in names:
        if sides and name not in boundary:
            raise InputError(f"boundary has no entry for the field {name!r}; if it needs none, give Outflow()")
    return [_check_sides(f"boundary[{name!r}]", boundary.get(name, {}), grid) for name in names]


def _check_sides(label: str, given: Any, grid: Mesh) -> dict[str, BoundaryCondition]:
    sides = tuple(grid.sides)
    if not isinstance(given, Mapping):
        return dict.fromkeys(sides, _check_condition(label, given))
    listed = f"the grid's sides are {', '.join(map(repr, sides))}" if sides else "the grid has no sides"
    for side in given:
        if side not in sides:
            periodic = any(side in pair and flag for pair, flag in zip(OUTER_SIDES, grid.periodic, strict=True))
            reason = " (that direction is periodic)" if periodic else ""
            raise InputError(f"{label} names the side {shown(side)}, which does not exist{reason}; {listed}")
    for side in sides:
        if side not in given:
            raise InputError(f"{label} has no condition for the side {side!r}; {listed}")
    return {side: _check_condition(f"{label}[{side!r}]", given[side]) for side in sides}


def _check_condition(label: str, given: Any) -> BoundaryCondition:
    if not isinstance(given, BoundaryCondition):
        what = f"the class {given.__name__}, not called" if isinstance(given, type) else shown(given)
        raise InputError(f"{label} is {what}; a condition is one of {_CONDITIONS}")
    return given
