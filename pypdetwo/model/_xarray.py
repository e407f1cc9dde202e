"""A solution as an xarray Dataset that every NetCDF back end can write."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import require_extra
from .grid import Grid

if TYPE_CHECKING:
    from .solution import Solution


def _unused(name: str, solution: "Solution") -> str:
    """Fields keep their names, so ours give way."""
    while name in solution.fields:
        name += "_"
    return name


def _refined_nodes(solution: "Solution") -> tuple[dict[str, Any], dict[str, Any]]:
    """The variables and the coordinates of the nodes of all levels at all times, along one dimension."""
    found = [
        (time, number, level)
        for time, at_time in zip(solution.t, solution.levels or (), strict=False)
        for number, level in enumerate(at_time, 2)
    ]
    if not found:
        return {}, {}
    times, numbers, levels = zip(*found, strict=True)
    counts = [level.x.size for level in levels]
    values = {f"{name}_refined": np.concatenate([level[name] for level in levels]) for name in solution}
    places = {
        "node_t": np.repeat(times, counts),
        "node_level": np.repeat(numbers, counts).astype(np.int32),
        "node_x": np.concatenate([level.x for level in levels]),
        "node_y": np.concatenate([level.y for level in levels]),
    }
    node = _unused("node", solution)
    variables, coordinates = (
        {_unused(name, solution): (node, array) for name, array in part.items()} for part in (values, places)
    )
    return variables, coordinates


def to_dataset(solution: "Solution") -> Any:
    """See `Solution.to_xarray`."""
    xarray = require_extra("xarray", "xarray", "Solution.to_xarray")
    grid = solution.grid
    t, x, y, k, r, mask = (_unused(name, solution) for name in ("t", "x", "y", "k", "r", "mask"))
    rectangular = isinstance(grid, Grid)
    plane = (x, y) if rectangular else (k, r)
    coordinates: dict[str, Any] = {
        t: (t, solution.t),
        x: (x if rectangular else plane, grid.x),
        y: (y if rectangular else plane, grid.y),
    }
    if not grid.mask.all():
        coordinates[mask] = (plane, grid.mask)
    variables = {name: ((t, *plane), values) for name, values in solution.fields.items()}
    refined, places = _refined_nodes(solution)
    attributes = {
        "method": solution.method,
        "status": solution.status,
        "message": solution.message,
        "periodic": " ".join(name for name, periodic in zip(plane, grid.periodic, strict=True) if periodic),
    }
    for name, value in solution.stats.items():
        if value is not None:  # NetCDF has neither null nor booleans
            attributes[f"stats_{name}"] = int(value) if isinstance(value, bool | np.bool_) else value
    return xarray.Dataset(variables | refined, coordinates | places, attributes)
