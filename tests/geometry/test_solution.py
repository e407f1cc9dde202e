import numpy as np
import pytest
import xarray
from geometry_samples import SAMPLES, ramp, refined, sampled

import pypdetwo as p2
from pypdetwo.model._dense import DenseOutput, Piece

GRID = p2.Grid([0, 1, 3], [0, 1, 2, 4])


def test_fields_by_name():
    solution = sampled(GRID)
    assert list(solution) == ["u", "v"]
    assert "u" in solution
    assert solution["u"][1, 2, 3] == ramp(0.5, 3, 4)
    with pytest.raises(KeyError, match="no field 'w'; the fields are 'u', 'v'"):
        solution["w"]


def test_repr():
    more = {
        "stats": {"steps": 12, "h": 1 / 3},
        "t_events": [[0.25], []],
        "status": -1,
        "message": "It failed.",
    }
    solution = sampled(GRID, names=("u",), **more)
    assert not solution.success
    assert repr(solution).splitlines() == [
        "Solution by 'bdf', INCOMPLETE",
        "  message: It failed.",
        "     grid: Grid of 3 x 4 nodes on [0, 3] x [0, 4]",
        "        t: 3 times from 0 to 1",
        "        u: from 1 to 12 at the last time",
        "  event 0: 0.25",
        "  event 1: none",
        "      sol: dense output of 2 steps, t from 0 to 1",
        "    stats: steps=12, h=0.3333",
    ]
    assert "t: none" in repr(p2.Solution(GRID, [], {"u": np.empty((0, 3, 4))}))
    assert "nan" not in repr(SAMPLES["masked"]())
    assert "levels: up to 3" in repr(refined())


@pytest.mark.parametrize("direction", [1, -1])
def test_dense_output_picks_the_step_and_is_exact_for_cubics(direction):
    def state(t):
        return np.full((1, 2, 3), t**3 - t + 0.0)

    a, b, c = direction * np.array([0.0, 0.5, 2.0])
    slopes = (np.full((1, 2, 3), 3 * t * t - 1) for t in (a, b))
    times = [-direction, a, b, c]
    first = Piece.hermite(a, b, state(a), state(b), *slopes)
    second = Piece.through(times, [state(t) for t in times]).mapped(lambda term: 2 * term)
    dense = DenseOutput(["u"], [first, second])
    t = direction * np.array([1.7, 0, 0.2, 0.5, 2])
    np.testing.assert_allclose(dense(t)["u"][:, 1, 2], (t**3 - t) * [2, 1, 1, 1, 2], atol=1e-14)
    assert dense(c)["u"].shape == (2, 3)
    np.testing.assert_array_equal(dense.ts, [a, b, c])
    for bad, message in ((1.001 * c, "covers t from"), (np.nan, "finite"), ([[0]], "1-D")):
        with pytest.raises(p2.InputError, match=message):
            dense(bad)


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
@pytest.mark.parametrize("name", ["masked", "annulus", "refined"])
def test_netcdf_round_trip(name, engine, tmp_path):
    solution = SAMPLES[name]()
    solution.stats = {"steps": 3, "solver": "band", "restarted": True, "unknown": None}
    solution.to_xarray().to_netcdf(tmp_path / "run.nc", engine=engine)
    data = xarray.load_dataset(tmp_path / "run.nc", engine=engine)
    assert data.u.dims == (("t", "k", "r") if name == "annulus" else ("t", "x", "y"))
    np.testing.assert_array_equal(data.v, solution["v"])
    assert abs(data.u - ramp(data.t, data.x, data.y)).max() < 1e-14
    assert (data.attrs["stats_steps"], data.attrs["method"]) == (3, solution.method)
    assert data.attrs["periodic"] == {"masked": "x", "annulus": "r", "refined": ""}[name]
    if name == "masked":
        np.testing.assert_array_equal(data.coords["mask"], solution.grid.mask)
    if name == "refined":
        np.testing.assert_allclose(data.u_refined, ramp(data.node_t, data.node_x, data.node_y))
        assert ((data.node_t == 1) & (data.node_level == 3)).sum() == solution.levels[2][1].x.size


def test_coordinates_give_way_to_fields_of_the_same_name():
    data = sampled(SAMPLES["annulus"]().grid, names=("k", "r")).to_xarray()
    assert data["k"].dims == ("t", "k_", "r_")
