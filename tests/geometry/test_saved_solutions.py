"""Files that version 1 wrote must open and resume for ever. `write` made them; do not make them again."""

from pathlib import Path

import numpy as np
import pytest

import pypdetwo as p2
from pypdetwo.examples.curvilinear import square_hole, wavy

DATA = Path(__file__).parents[1] / "data"


def exact(t, x, y):
    return np.exp(-t) * (1 + x + 2 * y)


def decay(grid):
    """Diffusion leaves a linear function alone, on any net, so only the integrator makes an error."""
    return p2.Problem(
        grid,
        initial={"u": lambda x, y: exact(0, x, y)},
        diffusion={"u": 0.1},
        source=lambda s: {"u": -s.u},
        boundary=p2.Dirichlet(lambda s: exact(s.t, s.x, s.y)),
    )


def write():
    def halved(t, fields):
        return fields["u"][2, 2] - 0.5 * exact(0, net.x[2, 2], net.y[2, 2])

    net = wavy(10, "lines", mask=square_hole(10))
    options = {"t_eval": [0, 0.5, 1], "rtol": 1e-5, "atol": 1e-5, "dense_output": True, "events": halved}
    p2.solve(decay(net), (0, 1), **options).save(DATA / "solution_v1.p2")


def test_a_file_of_version_1_opens_whole():
    old = p2.load(DATA / "solution_v1.p2")
    net = wavy(10, "lines", mask=square_hole(10))
    x, y = np.where(net.mask, net.nodes, np.nan)
    assert (old.method, old.status, old.t.tolist(), old.grid.metric) == ("bdf", 0, [0, 0.5, 1], "lines")
    assert old.stats["steps"] == old.sol.ts.size - 1
    np.testing.assert_allclose(old.grid.derivatives(x * y), net.derivatives(x * y), atol=1e-9)
    np.testing.assert_allclose(old["u"], exact(old.t[:, None, None], x, y), atol=1e-4)
    np.testing.assert_allclose(old.sol(0.8)["u"], exact(0.8, x, y), atol=1e-4)
    assert old.t_events[0] == pytest.approx([np.log(2)], abs=1e-4)
    np.testing.assert_allclose(old.y_events[0]["u"][0], exact(np.log(2), x, y), atol=2e-4)


def test_a_file_of_version_1_resumes_with_its_history():
    old = p2.load(DATA / "solution_v1.p2")
    new = p2.solve(decay(old.grid), (1, 2), rtol=1e-5, atol=1e-5, dense_output=True, resume=old)
    np.testing.assert_allclose(new["u"][-1], np.where(old.grid.mask, exact(2, *old.grid.nodes), np.nan), atol=1e-4)
    assert new.stats["steps"] == old.stats["steps"] + new.sol.ts.size - 1
    assert np.diff(new.sol.ts)[0] > 10 * np.diff(old.sol.ts)[0]  # a fresh start begins with a tiny step
