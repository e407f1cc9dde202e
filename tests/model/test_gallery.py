"""The gallery, at small sizes: each example gives the right numbers and a picture."""

import re
import sys

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from pypdetwo import _cli
from pypdetwo._reference import load
from pypdetwo.examples import gallery


def combustion(solution):
    """The manual's table, which has its own error in the steepest part of the front."""
    table = load("d03raf/manual_example1.json")["table"]
    misses = abs(solution["T"][-1].ravel("F")[table["index"]] - np.ravel(table["u"]))
    assert np.quantile(misses, 0.9) < 0.01 and misses.max() < 0.2
    assert len(solution.levels[-1]) == 2


def gray_scott(solution):
    covered = (solution["v"] > 0.2).mean(axis=(1, 2))
    assert covered[0] < 0.03 and 0.25 < covered[-1] < 0.75


def centreline_miss(solution):
    """The largest difference from Ghia, Ghia and Shin's u on the line x = 1/2."""
    ghia, psi = load("hypack/ghia1982.json"), solution["psi"][-1]
    u = CubicSpline(solution.grid.y, psi[len(psi) // 2], bc_type=((1, 0), (1, 1)))(ghia["y"], 1)
    return abs(u - ghia["u_at_x_half"]["400"]).max()


def cavity(solution):
    """The miss falls as the square of the mesh width: 0.11, 0.030 and 0.007 on 25, 49 and 97 lines."""
    assert centreline_miss(solution) < 0.12


def waves(solution):
    """Until the wall's echo, the wave that was sent in; and nothing runs ahead of it."""
    x, v = solution.grid.x, solution["v"]
    assert abs(v[4, x < 0.2]).max() == pytest.approx(1, abs=0.3) and np.nanmax(abs(v[8, x > 1])) < 1e-3
    np.testing.assert_allclose(v[-1], v[-1, :, ::-1], atol=1e-9)
    assert abs(v[-1, x > 1.5]).max() > 0.1


def plate(solution):
    assert solution.status == 1 and solution["T"][-1, -1, 8] == pytest.approx(0.3)
    assert np.nanmin(solution["T"]) == 0 and np.nanmax(solution["T"]) < 1


def annulus(solution):
    radius = np.hypot(*solution.grid.nodes)[:, 0]
    np.testing.assert_allclose(solution["T"][-1, :, :-1].mean(axis=1), (1 - np.log2(radius)) / 2, atol=1e-3)


CHECKS = dict(zip(gallery.NAMES, [combustion, gray_scott, cavity, waves, plate, annulus], strict=True))
SIZES = {"combustion": 21, "gray-scott": 65, "cavity": 25, "waves": 65}


@pytest.mark.parametrize("name", gallery.NAMES)
def test_example(name, tmp_path, monkeypatch, capsys):
    example, drawn, path = gallery.module(name), [], tmp_path / "a picture.png"
    monkeypatch.setattr(example, "draw", lambda solution, draw=example.draw: drawn.append(solution) or draw(solution))
    assert _cli.main(["example", name, "--size", str(SIZES.get(name, 17)), "--plot", str(path)]) == 0
    assert "Solution by" in capsys.readouterr().out and path.read_bytes().startswith(b"\x89PNG")
    CHECKS[name](*drawn)


def test_list_and_source(capsys):
    assert _cli.main(["example", "--list"]) == 0
    assert tuple(line.split()[0] for line in capsys.readouterr().out.splitlines()) == gallery.NAMES
    assert _cli.main(["example", "annulus", "--source"]) == 0
    script = {"__name__": "mine"}
    exec(capsys.readouterr().out, script)
    assert script["run"](5).grid.shape == (5, 25)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--size", "3"], "--size = 3; it must be at least 17"),
        (["--plot", "picture"], "must end in one of"),
        (["--plot", "nowhere/picture.png"], "'nowhere', which does not exist"),
        (["--plot", "folder.png"], "is a folder"),
    ],
)
def test_bad_options_are_refused_before_the_run(arguments, words, tmp_path, monkeypatch, capsys):
    (tmp_path / "folder.png").mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(gallery.module("plate"), "run", lambda *_: pytest.fail("it ran"))
    assert _cli.main(["example", "plate", *arguments]) == 2
    assert words in capsys.readouterr().err


@pytest.mark.parametrize(("arguments", "words"), [([], "NAME --list is required"), (["plait"], "plait.*plate")])
def test_a_missing_or_unknown_name(arguments, words, capsys):
    with pytest.raises(SystemExit, match="2"):
        _cli.main(["example", *arguments])
    assert re.search(words, capsys.readouterr().err)


def test_only_the_picture_needs_matplotlib(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert _cli.main(["example", "plate", "--size", "17"]) == 0
    assert _cli.main(["example", "plate", "--plot", "plate.png"]) == 2
    assert "extra 'plot'" in capsys.readouterr().err
