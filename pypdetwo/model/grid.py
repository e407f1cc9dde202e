"""Rectangular grids."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import FloatArray, mesh, require_memory
from ._region import Mesh, Region

__all__ = ["Grid"]

_BYTES_PER_NODE = 24  # while the nodes are sorted into inner ones and sides


class Grid(Mesh):
    """A rectangular grid, evenly spaced or not, with optional holes and periodic directions.

    Parameters
    ----------
    x, y : array_like
        Strictly increasing coordinates, at least three of each. Node ``[i, j]`` is at ``(x[i], y[j])``.
    periodic : (bool, bool), optional
        A periodic direction has no sides, and its last line repeats its first: the period is
        ``x[-1] - x[0]``. It needs at least four coordinates.
    mask : array_like of bool, shape (nx, ny), optional
        True at the nodes of the region, which must be at least three nodes thick everywhere.

    Raises
    ------
    InputError
        If an argument breaks these rules. The message names the entry or the node.

    See Also
    --------
    Net : Curved grid lines.

    Examples
    --------
    >>> import numpy as np, pypdetwo as p2
    >>> grid = p2.Grid(np.linspace(0, 2, 21), np.linspace(0, 1, 11), periodic=(True, False))
    >>> grid
    <Grid of 21 x 11 nodes on [0, 2] x [0, 1], periodic=(True, False)>
    >>> list(grid.sides)
    ['bottom', 'top']
    """

    __module__ = "pypdetwo"

    def __init__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        periodic: tuple[bool, bool] = (False, False),
        mask: ArrayLike | None = None,
    ) -> None:
        self._x, self._y = mesh("x", x), mesh("y", y)
        nx, ny = self._x.size, self._y.size
        require_memory(f"a grid of {nx} x {ny} nodes", _BYTES_PER_NODE * nx * ny, "use fewer nodes")
        self._region = Region((nx, ny), periodic, mask)

    @property
    def x(self) -> FloatArray:
        """The coordinates along the first index, shape (nx,)."""
        return self._x

    @property
    def y(self) -> FloatArray:
        """The coordinates along the second index, shape (ny,)."""
        return self._y

    @property
    def nodes(self) -> tuple[FloatArray, FloatArray]:
        """The x and the y of every node, as two read-only arrays of shape (nx, ny)."""
        return np.broadcast_to(self._x[:, None], self.shape), np.broadcast_to(self._y, self.shape)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Grid):
            return NotImplemented
        same_lines = np.array_equal(self._x, other._x) and np.array_equal(self._y, other._y)
        return same_lines and self._region.same_as(other._region)

    def __hash__(self) -> int:
        return hash((self.shape, self.periodic))

    def __reduce__(self) -> tuple[Any, ...]:
        return Grid, (self._x, self._y, self.periodic, self.mask)

    def __repr__(self) -> str:
        spans = " x ".join(f"[{line[0]:g}, {line[-1]:g}]" for line in (self._x, self._y))
        return f"<Grid of {self.shape[0]} x {self.shape[1]} nodes on {spans}{self._region.remarks()}>"
