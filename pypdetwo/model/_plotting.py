"""Pictures and animations of a solution. Importing this needs Matplotlib."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib import colormaps, patheffects
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, Normalize
from matplotlib.lines import Line2D

from .._checks import FloatArray, choice, real, real_array, shown
from .._errors import InputError
from ._cells import Cells
from ._level import Level
from .grid import Grid

if TYPE_CHECKING:
    from .solution import Solution

_PANEL_INCHES = 3.6
_MARGIN_INCHES = (1.8, 0.9)  # for labels and a colour bar
_MOST_COLUMNS = 3
_LONGEST_TRUE_SHAPE = 6.0  # a region more slender than this is stretched to fill its axes
_SAME_TIME = 1e-9  # relative to the largest output time
_LEVEL_COLOURS = ("white", "#ff9d2e", "#ff4d6d", "#5ce1ff", "#d9a6ff", "#b6ff6b")
_FIRST_REFINED_LEVEL = 2  # the base grid is level 1


class Frame(NamedTuple):
    """What is known at one time."""

    t: float
    fields: dict[str, FloatArray]
    levels: Sequence[Level]


class Frames:
    """The states at some times. Those that come from dense output are found when they are wanted."""

    def __init__(self, solution: "Solution", times: Sequence[float]) -> None:
        self.solution, self.times = solution, times
        self.outputs = [self._output_at(time) for time in times]

    def _output_at(self, time: float) -> int | None:
        known = self.solution.t
        nearest = int(np.argmin(np.abs(known - time))) if known.size else None
        if nearest is not None and abs(known[nearest] - time) <= _SAME_TIME * np.abs(known).max():
            return nearest
        if self.solution.sol is None:
            hint = "" if nearest is None else f" (the nearest is {known[nearest]})"
            raise InputError(f"t = {time} is not an output time{hint}; add it to t_eval, or use dense_output=True")
        self.solution.sol._check_times(time)
        return None

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, n: int) -> Frame:
        solution, output = self.solution, self.outputs[n]
        if output is None:
            assert solution.sol is not None
            return Frame(self.times[n], solution.sol(self.times[n]), ())
        fields = {name: values[output] for name, values in solution.fields.items()}
        return Frame(self.times[n], fields, () if solution.levels is None else solution.levels[output])


@dataclass
class Style:
    """The options that `plot` and `animate` share."""

    cmap: Any = None
    vmin: float | None = None
    vmax: float | None = None
    norm: Any = None
    colorbar: bool = True
    mesh: bool = False
    levels: bool = True

    def __post_init__(self) -> None:
        for name in ("colorbar", "mesh", "levels"):
            choice(name, getattr(self, name), (False, True))
        self.vmin = None if self.vmin is None else real("vmin", self.vmin)
        self.vmax = None if self.vmax is None else real("vmax", self.vmax, above=self.vmin)
        known = isinstance(self.cmap, str) and self.cmap in colormaps
        if not (known or self.cmap is None or isinstance(self.cmap, Colormap)):
            raise InputError(f"cmap = {shown(self.cmap)}; it must be a Matplotlib colour map or the name of one")
        if self.norm is not None and not (isinstance(self.norm, Normalize) and self.vmin is self.vmax is None):
            raise InputError(f"norm = {shown(self.norm)}; it must be a Matplotlib norm, without vmin and vmax")


class Scene:
    """The geometry that all panels share."""

    def __init__(self, grid: Any) -> None:
        self.grid = grid
        x, y = grid.nodes
        self.limits = np.array([[z.min(), z.max()] for z in (x[grid.mask], y[grid.mask])])
        self.extents = np.ptp(self.limits, axis=1)
        self.cells = Cells.of_region(grid, x, y, self.extents)
        self.true_shape = self.extents.max() <= _LONGEST_TRUE_SHAPE * self.extents.min()
        self.fills_frame = isinstance(grid, Grid) and bool(grid.mask.all())

    def outline(self) -> tuple[FloatArray, FloatArray]:
        """The boundary of the region. A seam is not part of it."""
        edges = self.cells.edges[1]
        for axis in np.flatnonzero(self.grid.periodic):
            lines = self.cells.indices[edges, axis]
            edges = edges[(lines % (self.grid.shape[axis] - 1)).any(axis=1)]
        return self.cells.path(edges)

    def new_axes(self, count: int) -> list[Any]:
        from matplotlib import pyplot

        ratio = self.extents[0] / self.extents[1] if self.true_shape else 4 / 3
        columns = min(count, 1 if ratio > 2 else 2 if count == 4 else _MOST_COLUMNS)
        rows = math.ceil(count / columns)
        width, height = _PANEL_INCHES * np.array([ratio**0.5, ratio**-0.5]) + _MARGIN_INCHES
        layout = "compressed" if self.true_shape else "constrained"
        figure = pyplot.figure(figsize=(columns * width, rows * height), layout=layout)
        figure.get_layout_engine().set(wspace=0.06, w_pad=0.08, h_pad=0.08)
        return [figure.add_subplot(rows, columns, n + 1) for n in range(count)]


class Panel:
    """One field on one Axes, with a colour scale that suits all the frames."""

    def __init__(self, ax: Any, name: str, scene: Scene, frames: Frames, style: Style) -> None:
        self.ax, self.name, self.scene, self.style = ax, name, scene, style
        self.artists: list[Any] = []
        self.colours = ScalarMappable(self._norm(frames), style.cmap)
        if style.colorbar:
            bar = ax.figure.colorbar(self.colours, ax=ax, pad=0.04)
            bar.set_label(name, parse_math=False)
        margin = 0.0 if isinstance(scene.grid, Grid) else 0.02
        xlim, ylim = scene.limits + margin * np.outer(scene.extents, [-1, 1])
        ax.set(xlabel="x", ylabel="y", xlim=xlim, ylim=ylim, aspect="equal" if scene.true_shape else "auto")
        if not scene.fills_frame:
            ax.plot(*scene.outline(), color="0.15", linewidth=0.8, zorder=2.5)
        if style.levels:
            self._legend(frames)

    def _norm(self, frames: Frames) -> Any:
        extremes = []
        for frame in map(frames.__getitem__, range(len(frames))):
            base = frame.fields[self.name][self.scene.grid.mask]
            for values in (base, *(level[self.name] for level in frame.levels)):
                for part in (values[np.isfinite(values)], values[values > 0]):  # the second for a log scale
                    extremes += [part.min(), part.max()] if part.size else []
        norm = Normalize(self.style.vmin, self.style.vmax) if self.style.norm is None else self.style.norm
        if not norm.scaled():
            norm = copy.deepcopy(norm)  # each field has its own range
            norm.autoscale_None(np.ma.masked_invalid(extremes or [0.0]))
        return norm

    def _legend(self, frames: Frames) -> None:
        all_levels = frames.solution.levels
        shown_levels = [all_levels[n] for n in frames.outputs if all_levels and n is not None]
        depth = max(map(len, shown_levels), default=0)
        if not depth:
            return
        finest = np.hstack([[levels[-1].x, levels[-1].y] for levels in shown_levels if levels])
        right, upper = finest.mean(axis=1) < self.scene.limits.mean(axis=1)  # the corner away from the action
        self.ax.legend(
            [Line2D([], [], **_level_line(n)) for n in range(depth)],
            [f"level {n + _FIRST_REFINED_LEVEL}" for n in range(depth)],
            loc=f"{'upper' if upper else 'lower'} {'right' if right else 'left'}",
            fontsize="small",
        )

    def show(self, frame: Frame, refined: Sequence[Cells]) -> None:
        """Draw `frame` in place of the one before. `refined` are the cells of its levels."""
        for artist in self.artists:
            artist.remove()
        self.artists = []
        self._layer(self.scene.cells, frame.fields[self.name][self.scene.grid.mask])
        for n, (cells, level) in enumerate(zip(refined, frame.levels, strict=True)):
            self._layer(cells, level[self.name])
            if self.style.levels:
                self.artists += self.ax.plot(*cells.path(cells.edges[1]), **_level_line(n))
        self.ax.set_title(f"{self.name} at t = {frame.t:.6g}", parse_math=False)

    def _layer(self, cells: Cells, values: FloatArray) -> None:
        if not cells.corners.size:
            return
        colouring = {"norm": self.colours.norm, "cmap": self.colours.cmap, "shading": "gouraud"}
        self.artists.append(self.ax.tripcolor(*cells.triangles, cells.spread(values), rasterized=True, **colouring))
        if self.style.mesh:
            lines = cells.path(cells.edges[0])  # at the depth of the colours, so that finer levels cover it
            self.artists += self.ax.plot(*lines, color="black", alpha=0.45, linewidth=0.3, zorder=1)


def _level_line(n: int) -> dict[str, Any]:
    rim = [patheffects.withStroke(linewidth=2.2, foreground="0.1", alpha=0.7)]
    colour = _LEVEL_COLOURS[n % len(_LEVEL_COLOURS)]
    return {"color": colour, "linewidth": 1.3, "snap": False, "path_effects": rim, "solid_capstyle": "projecting"}


class Picture:
    """The panels of one call."""

    def __init__(self, frames: Frames, field: Any, ax: Any, style: Style) -> None:
        solution = frames.solution
        axes = None if ax is None else list(np.ravel(np.array(ax, dtype=object)))
        if axes is not None and not (axes and all(isinstance(one, Axes) for one in axes)):
            raise InputError(f"ax = {shown(ax)}; it must be a Matplotlib Axes, or one for each field")
        if field is None:
            names = list(solution)[: None if axes is None else len(axes)]
        else:
            wanted = field if isinstance(field, list | tuple) and field else [field]
            names = [choice("field", name, solution.fields) for name in wanted]
        if axes is not None and len(axes) != len(names):
            raise InputError(f"ax has {len(axes)} Axes; it must have one for each of the fields {names}")
        self.frames, self.scene = frames, Scene(solution.grid)
        self.axes = self.scene.new_axes(len(names)) if axes is None else axes
        self.panels = [Panel(*pair, self.scene, frames, style) for pair in zip(self.axes, names, strict=True)]
        self.show(0)

    def show(self, n: int) -> None:
        frame = self.frames[n]
        refined = [Cells.of_level(level, self.scene.extents) for level in frame.levels]
        for panel in self.panels:
            panel.show(frame, refined)


class Animation(FuncAnimation):
    """A Matplotlib animation that plays in a notebook without further settings."""

    def _repr_html_(self) -> str:
        return str(super()._repr_html_() or self.to_jshtml())


def _times(solution: "Solution", t: Any, default: slice) -> list[float]:
    times = solution.t[default] if t is None else np.atleast_1d(real_array("t", t))
    if t is None and not times.size:
        raise InputError("the solution has no output times, so there is nothing to draw")
    if times.ndim != 1 or not times.size:
        raise InputError(f"t has shape {times.shape}; it must be 1-D with at least one time")
    return list(times.tolist())


def plot(solution: "Solution", field: Any, t: Any, ax: Any, style: Style) -> Any:
    """See `Solution.plot`."""
    times = _times(solution, None if t is None else real("t", t), slice(-1, None))
    axes = Picture(Frames(solution, times), field, ax, style).axes
    return axes[0] if len(axes) == 1 else np.array(axes, dtype=object)


def animate(solution: "Solution", field: Any, t: Any, ax: Any, fps: float, options: dict[str, Any]) -> Animation:
    """See `Solution.animate`."""
    style = Style(**{choice("option", name, vars(Style())): value for name, value in options.items()})
    interval = 1000 / real("fps", fps, above=0)
    frames = Frames(solution, _times(solution, t, slice(None)))
    picture = Picture(frames, field, ax, style)
    figure = picture.axes[0].figure.figure  # the whole figure, if the Axes is in a subfigure
    if ax is None:  # lay it out once, so that nothing moves from frame to frame
        figure.draw_without_rendering()
        figure.set_layout_engine("none")
    return Animation(figure, picture.show, frames=len(frames), interval=interval, cache_frame_data=False)
