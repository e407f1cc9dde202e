import sys

import numpy as np
import pytest
from geometry_samples import SAMPLES, front, ramp, refined, sampled
from matplotlib import colormaps, pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from PIL import Image

import pypdetwo as p2


@pytest.fixture(autouse=True)
def _no_windows():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


@pytest.fixture
def ax():
    return FigureCanvasAgg(Figure(figsize=(4, 4), facecolor="white")).figure.add_subplot()


def seen(ax, points):
    """The values that the colours and the colour bar show at `points`, or NaN where the picture is blank."""
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, :3] / 255
    columns, rows = ax.transData.transform(points).astype(int).T
    scale = np.linspace(0, 1, 256)
    distances = np.abs(pixels[rows, columns, None] - colormaps["viridis"](scale)[:, :3]).max(axis=2)
    low, high = ax.figure.axes[-1].get_ylim()
    return np.where(distances.min(axis=1) < 0.1, low + (high - low) * scale[distances.argmin(axis=1)], np.nan)


@pytest.mark.parametrize(
    ("name", "inside", "outside"),
    [
        ("stretched", [(0.05, 0.9), (1.9, 0.1), (0.7, 0.4)], []),
        ("masked", [(0.38, 0.5), (0.62, 0.62), (0.97, 0.1)], [(0.42, 0.42), (0.58, 0.5)]),
        ("lines", [(0.3, 0.3), (1.2, 0.85), (1.25, 0.0)], [(0.68, 0.57), (0.1, 0.95), (0.5, 0.0)]),
        ("annulus", [(1.5, 0.1), (1.5, 0.2), (-1, -1), (0, 1.9)], [(0, 0), (0.6, 0.6), (1.8, 1.8)]),
    ],
)
def test_the_colour_at_a_point_is_the_value_there(ax, name, inside, outside):
    solution = SAMPLES[name]()
    assert solution.plot("u", 0.5, ax=ax) is ax
    expected = [*ramp(0.5, *np.transpose(inside)), *[np.nan] * len(outside)]
    spread = np.ptp(solution["u"][1, solution.grid.mask])
    np.testing.assert_allclose(seen(ax, inside + outside), expected, atol=0.015 * spread)
    labels = ax.get_xlabel(), ax.get_ylabel(), ax.get_title(), ax.figure.axes[1].get_ylabel()
    assert labels == ("x", "y", "u at t = 0.5", "u")


def test_the_finest_level_is_what_is_seen(ax):
    refined().plot("v", ax=ax, levels=False)
    points = np.array([(0.05, 0.73), (0.67, 0.05), (0.45, 0.55), (0.2, 0.2)])
    np.testing.assert_allclose(seen(ax, points), front(1, *points.T), atol=0.12)  # the base grid is 0.5 off
    assert not ax.lines
    assert ax.get_legend() is None


def test_levels_are_outlined_and_named(ax):
    solution = refined()
    solution.plot("v", ax=ax)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["level 2", "level 3"]
    for line, level in zip(ax.lines, solution.levels[-1], strict=True):
        assert np.nanmax(line.get_xdata()) == level.x.max()


def test_a_seam_has_no_outline_and_the_mesh_is_optional(ax):
    SAMPLES["annulus"]().plot(ax=ax, mesh=True, colorbar=False)
    outline, mesh = (np.hypot(*line.get_data()).reshape(-1, 3)[:, :2] for line in ax.lines)
    assert (len(outline), len(mesh)) == (2 * 40, 11 * 40 + 10 * 41)
    np.testing.assert_allclose(outline[:, 0], outline[:, 1])
    assert ax.figure.axes == [ax]


def test_a_panel_for_each_field():
    solution = SAMPLES["stretched"]()
    assert [ax.get_title() for ax in solution.plot()] == ["u at t = 1", "v at t = 1"]
    axes = Figure().subplots(1, 2)
    solution.plot(["v", "u"], t=0.25, ax=axes)
    assert [ax.get_title() for ax in axes] == ["v at t = 0.25", "u at t = 0.25"]
    assert axes[1].collections[0].get_clim() == pytest.approx((0.25, 4.25))


def test_colour_options(ax):
    solution = SAMPLES["stretched"]()
    layer = solution.plot("u", ax=ax, cmap="magma", vmin=-3).collections[-1]
    assert (layer.get_cmap().name, layer.get_clim()) == ("magma", (-3, 5))
    norm = LogNorm()
    layer = solution.plot("u", 0, ax=ax, norm=norm).collections[-1]
    assert layer.get_clim() == pytest.approx((solution["u"][0, 1, 0], 4))
    assert not norm.scaled()


def test_a_constant_field_with_any_name_on_a_slender_region(ax):
    grid = p2.Grid([0, 500, 1000], [0, 1, 2])
    p2.Solution(grid, [0], {"$a^$": np.full((1, 3, 3), 7)}).plot(ax=ax)
    assert seen(ax, [(300, 1)]) == pytest.approx(7, abs=0.02)
    assert ax.get_aspect() == "auto"


def test_an_animation_has_one_scale_and_replaces_its_frames(ax, tmp_path):
    movie = refined().animate("u", ax=ax, fps=4)
    movie.save(tmp_path / "run.gif", writer="pillow", dpi=30)
    with Image.open(tmp_path / "run.gif") as image:
        assert (image.n_frames, image.info["duration"]) == (3, 250)
    assert [layer.get_clim() for layer in ax.collections] == [(0, 4)] * 3
    assert (len(ax.lines), ax.get_title()) == (2, "u at t = 1")


def test_an_animation_from_dense_output_plays_in_a_notebook():
    solution = sampled(p2.Grid(range(3), range(3)), names=("u",))
    assert solution.animate(t=[0.1, 0.2], colorbar=False)._repr_html_().count("data:image/png") == 2


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda s: s.plot("w"), "field = 'w'; it must be one of 'u', 'v'"),
        (lambda s: s.plot(t=3), "covers t from 0.0 to 1.0"),
        (lambda s: sampled(s.grid, sol=None).plot(t=0.4), r"not an output time \(the nearest is 0.5\)"),
        (lambda s: s.plot(ax="left"), "ax = 'left'"),
        (lambda s: s.plot(["u", "v"], ax=Figure().subplots()), "one for each of the fields"),
        (lambda s: s.plot(cmap="viridian"), "cmap = 'viridian'"),
        (lambda s: s.plot(vmin=2, vmax=1), "vmax = 1.0; it must be greater than 2"),
        (lambda s: s.plot(norm=LogNorm(), vmin=1), "without vmin and vmax"),
        (lambda s: s.plot(levels=10), "levels = 10"),
        (lambda s: s.animate(fps=0), "fps = 0"),
        (lambda s: s.animate(t=[]), "at least one time"),
        (lambda s: s.animate(colour="red"), "option = 'colour'; it must be one of 'cmap'"),
        (lambda s: p2.Solution(s.grid, [], {"u": s["u"][:0]}).plot(), "no output times"),
    ],
)
def test_refusals_leave_no_figure(draw, message):
    with pytest.raises(p2.InputError, match=message):
        draw(SAMPLES["stretched"]())
    assert not pyplot.get_fignums()


@pytest.mark.parametrize(
    ("method", "module", "extra"),
    [("plot", "matplotlib", "plot"), ("animate", "matplotlib", "plot"), ("to_xarray", "xarray", "xarray")],
)
def test_a_missing_extra_is_named(monkeypatch, method, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=f"extra '{extra}'"):
        getattr(SAMPLES["stretched"](), method)()
