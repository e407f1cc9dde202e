"""The result of `solve`."""

import os
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import FloatArray, real_array, require_extra, shown
from .._errors import InputError
from ._dense import DenseOutput
from ._level import Level
from ._region import Mesh

__all__ = ["Solution", "load"]

FAILED, FINISHED, STOPPED_BY_EVENT = -1, 0, 1

_REPR_WIDTH = 100


class Solution:
    """The fields of a run at its output times, with all that is needed to go on.

    `solve` and `load` make these. ``solution["u"]`` is the field u, and iterating gives the names of the
    fields. The attributes that `scipy.integrate.solve_ivp` also returns mean the same.
    ``Solution(grid, t, fields)`` wraps arrays of your own, to draw them or to resume from them; the constructor's
    other arguments are not part of the interface.

    Attributes
    ----------
    grid : Grid or Net
    t : ndarray, shape (times,)
        The output times that were reached.
    fields : dict of ndarray, shape (times, nx, ny)
        The fields by name, NaN in holes.
    method : str
    stats : dict
        The work done, such as the number of steps. The keys depend on the method.
    status : int
        0 if the run reached the end, 1 if an event stopped it, -1 if it failed or was interrupted.
    message : str
        Why the run ended.
    t_events : list of ndarray, or None
        For each event function, the times at which it was zero.
    y_events : list of dict, or None
        For each event function, the fields at those times, each of shape (occurrences, nx, ny).
    sol : callable or None
        With ``dense_output=True``, ``sol(t)`` gives a dict of the fields at any time, or 1-D array of times,
        from ``sol.t_min`` to ``sol.t_max``.
    levels : list of tuple, or None
        With the method "lugr", the refined levels at each output time, coarsest first. A level has 1-D arrays
        ``x``, ``y`` and ``level["u"]`` over its nodes, and the pair ``spacing``.

    Examples
    --------
    >>> import numpy as np, pypdetwo as p2
    >>> grid = p2.Grid(np.linspace(0, 1, 11), np.linspace(0, 1, 6))
    >>> problem = p2.Problem(grid, initial={"u": 1}, diffusion={"u": 0.1}, boundary=p2.Dirichlet(0))
    >>> solution = p2.solve(problem, (0, 1), t_eval=[0, 0.5, 1])
    >>> solution["u"].shape, solution.success
    ((3, 11, 6), True)
    """

    __module__ = "pypdetwo"

    def __init__(
        self,
        grid: Any,
        t: ArrayLike,
        fields: Mapping[str, ArrayLike],
        *,
        method: str = "",
        stats: Mapping[str, int | float | str] | None = None,
        status: int = FINISHED,
        message: str = "",
        t_events: Sequence[FloatArray] | None = None,
        y_events: Sequence[Mapping[str, FloatArray]] | None = None,
        levels: Sequence[Sequence[Level]] | None = None,
        sol: DenseOutput | None = None,
        checkpoint: Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(grid, Mesh):
            raise InputError(f"grid = {shown(grid)}; it must be a Grid or a Net")
        self.grid: Any = grid
        self.t = real_array("t", t)
        if self.t.ndim != 1:
            raise InputError(f"t has shape {self.t.shape}; it must be 1-D")
        shape = (self.t.size, *grid.shape)
        self.fields = {
            name: real_array(f"field {name!r}", values, shape, check_finite=False) for name, values in fields.items()
        }
        self.method, self.status, self.message = method, status, message
        self.stats = dict(stats or {})
        self.t_events = None if t_events is None else [np.asarray(times, dtype=float) for times in t_events]
        self.y_events = None if y_events is None else [dict(states) for states in y_events]
        self.levels = None if levels is None else [tuple(refined) for refined in levels]
        if self.levels is not None and len(self.levels) != self.t.size:
            raise InputError(f"levels has {len(self.levels)} entries; it must have one for each of {self.t.size} times")
        self.sol = sol
        self._checkpoint = None if checkpoint is None else dict(checkpoint)

    @property
    def success(self) -> bool:
        """Whether the run reached the end of its interval or a terminal event."""
        return self.status >= FINISHED

    def __getitem__(self, name: str) -> FloatArray:
        if not isinstance(name, str) or name not in self.fields:
            raise KeyError(f"there is no field {name!r}; the fields are {', '.join(map(repr, self.fields))}")
        return self.fields[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.fields)

    def __repr__(self) -> str:
        rows = [("message", self.message), ("grid", repr(self.grid).strip("<>")), ("t", _span(self.t))]
        for name, values in self.fields.items():
            last = values[-1:, self.grid.mask]
            rows.append((name, f"from {last.min():.4g} to {last.max():.4g} at the last time" if last.size else "-"))
        if self.levels:
            rows.append(("levels", f"up to {1 + max(map(len, self.levels))}, counting the base grid"))
        rows += [(f"event {n}", _span(times)) for n, times in enumerate(self.t_events or ())]
        if self.sol is not None:
            rows.append(("sol", repr(self.sol).strip("<>")))
        counts = (f"{k}={v:.4g}" if isinstance(v, float) else f"{k}={v}" for k, v in self.stats.items())
        rows.append(("stats", ", ".join(counts)))
        width = max(len(label) for label, _ in rows) + 2
        lines = [
            textwrap.fill(text, _REPR_WIDTH, initial_indent=f"{label:>{width}}: ", subsequent_indent=" " * (width + 2))
            for label, text in rows
            if text
        ]
        outcome = {FINISHED: "finished", STOPPED_BY_EVENT: "stopped by an event"}.get(self.status, "INCOMPLETE")
        return "\n".join([f"Solution by {self.method!r}, {outcome}", *lines])

    def plot(
        self,
        field: str | Sequence[str] | None = None,
        t: float | None = None,
        *,
        ax: Any = None,
        cmap: Any = None,
        vmin: float | None = None,
        vmax: float | None = None,
        norm: Any = None,
        colorbar: bool = True,
        mesh: bool = False,
        levels: bool = True,
    ) -> Any:
        """Draw fields at one time, interpolated bilinearly over each cell. It needs the extra ``plot``.

        Parameters
        ----------
        field : str or list of str, optional
            By default all of them, or the first ones if `ax` has room for fewer.
        t : float, optional
            An output time, by default the last; or any time of the run if there is dense output.
        ax : matplotlib.axes.Axes or a sequence of them, optional
            One for each field. By default a new figure is made.
        cmap, vmin, vmax, norm : optional
            The colour scale, as in Matplotlib. By default each field is scaled to its own range.
        colorbar : bool, optional
            Whether to add a colour bar.
        mesh : bool, optional
            Whether to draw the grid lines.
        levels : bool, optional
            Whether to outline the refined levels. Their values are drawn in any case.

        Returns
        -------
        matplotlib.axes.Axes, or an array of them if several fields are drawn
        """
        require_extra("matplotlib", "plot", "Solution.plot")
        from ._plotting import Style, plot

        return plot(self, field, t, ax, Style(cmap, vmin, vmax, norm, colorbar, mesh, levels))

    def animate(
        self,
        field: str | Sequence[str] | None = None,
        t: ArrayLike | None = None,
        *,
        ax: Any = None,
        fps: float = 10,
        **style: Any,
    ) -> Any:
        """Animate fields, on one colour scale for all frames. It needs the extra ``plot``.

        Parameters
        ----------
        field, ax : optional
            As for `plot`.
        t : array_like, optional
            The time of each frame, as for `plot`. By default every output time.
        fps : float, optional
            Frames per second.
        **style
            `cmap`, `vmin`, `vmax`, `norm`, `colorbar`, `mesh` and `levels`, as for `plot`.

        Returns
        -------
        matplotlib.animation.FuncAnimation
            Keep it for as long as it should play. ``.save("run.gif")`` writes it, and a notebook shows it.
        """
        require_extra("matplotlib", "plot", "Solution.animate")
        from ._plotting import animate

        return animate(self, field, t, ax, fps, style)

    def to_xarray(self) -> Any:
        """The fields as an `xarray.Dataset` that shares their memory. It needs the extra ``xarray``.

        The dimensions are ``(t, x, y)`` on a Grid, and ``(t, k, r)`` with 2-D coordinates x and y on a Net.
        The nodes of refined levels lie along a dimension ``node``, with the values of u in ``u_refined``. The
        method, the outcome and the statistics are attributes. Events, dense output and the integrator's
        state are left out: `save` keeps those. ``.to_netcdf(path)`` writes the result.
        """
        from ._xarray import to_dataset

        return to_dataset(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything to one file, which `load` reads and ``solve(..., resume=)`` can go on from.

        Parameters
        ----------
        path : str or path-like
            The file, with any suffix or none. One that exists is replaced only once the new one is complete.
        """
        from . import _archive, _storage

        _archive.write(path, _storage.pack(self))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Solution":
        """Read a file written by `save`. It is the same as `pypdetwo.load`."""
        from . import _archive, _storage

        tree = _archive.read(path)
        with _archive.blaming(path):
            return cls(**_storage.unpack(tree))


def load(path: str | os.PathLike[str]) -> Solution:
    """Read a file written by `Solution.save`. It holds no pickle, so reading it runs no code.

    Parameters
    ----------
    path : str or path-like

    Returns
    -------
    Solution

    Raises
    ------
    InputError
        If the file is truncated, damaged, of another kind or of a newer format.
    OSError
        If it cannot be opened.

    Examples
    --------
    >>> import pathlib, tempfile, pypdetwo as p2
    >>> problem = p2.Problem(p2.Grid([0, 1, 2], [0, 1, 2]), initial={"u": 1}, boundary=p2.Neumann(0))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     p2.solve(problem, (0, 2)).save(pathlib.Path(folder, "run.p2"))
    ...     p2.load(pathlib.Path(folder, "run.p2")).t
    array([0., 2.])
    """
    return Solution.load(path)


def _span(times: FloatArray) -> str:
    if times.size > 2:
        return f"{times.size} times from {times[0]:g} to {times[-1]:g}"
    return " and ".join(f"{time:g}" for time in times) or "none"
