"""A solution as the tree that `_archive` stores, and back. Any change here needs a new `_archive.VERSION`."""

from typing import TYPE_CHECKING, Any

from .._checks import choice, real_array
from ._dense import DenseOutput, Piece
from ._level import Level
from .grid import Grid
from .net import Net, restore

if TYPE_CHECKING:
    from .solution import Solution

_PLAIN = ("t", "fields", "method", "stats", "status", "message", "t_events", "y_events")


def _pack_grid(grid: Grid | Net) -> dict[str, Any]:
    parts = {"kind": "Grid", "x": grid.x, "y": grid.y, "periodic": grid.periodic, "mask": grid.mask}
    if isinstance(grid, Net):
        parts |= {"kind": "Net", "metric": grid.metric, "coefficients": grid.coefficients}
    return parts


def _unpack_grid(kind: str, **parts: Any) -> Grid | Net:
    return Grid(**parts) if choice("kind", kind, ("Grid", "Net")) == "Grid" else restore(**parts)


def pack(solution: "Solution") -> dict[str, Any]:
    """Everything in `solution`, without copying its arrays."""
    levels, dense = solution.levels, solution.sol
    return {name: getattr(solution, name) for name in _PLAIN} | {
        "grid": _pack_grid(solution.grid),
        "levels": None if levels is None else [[vars(level) for level in at_time] for at_time in levels],
        "pieces": None if dense is None else [vars(piece) for piece in dense._pieces],
        "checkpoint": solution._checkpoint,
    }


def unpack(tree: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `Solution`."""
    grid, names = _unpack_grid(**tree["grid"]), list(tree["fields"])
    levels, dense = tree["levels"], None
    if tree["pieces"] is not None:
        pieces = [Piece(**parts) for parts in tree["pieces"]]
        for piece in pieces:
            real_array("dense output", piece.coefficients[0], (len(names), *grid.shape), check_finite=False)
        dense = DenseOutput(names, pieces)
    return {name: tree[name] for name in _PLAIN} | {
        "grid": grid,
        "levels": None if levels is None else [[Level(**parts) for parts in at_time] for at_time in levels],
        "sol": dense,
        "checkpoint": tree["checkpoint"],
    }
