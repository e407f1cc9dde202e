"""The method "lugr" of `solve`, with refinement. On one level it is compared with the other methods elsewhere."""

import numpy as np
import pytest

import pypdetwo as p2
from pypdetwo.examples.d03raf_burgers import exact

LOOSE = {"method": "lugr", "rtol": 1e-4, "atol": 1e-4}


def rectangle(nx, ny):
    return p2.Grid(np.linspace(0, 1, nx), np.linspace(0, 0.8, ny))


def spot(x, y):
    return np.exp(-150 * ((x - 0.1) ** 2 + (y - 0.3) ** 2))


def warming(nx=11, ny=9, size=1.0, **terms):
    terms = {"diffusion": {"u": 0.02}, "boundary": p2.Neumann(0), **terms}
    return p2.Problem(rectangle(nx, ny), {"u": lambda x, y: size * spot(x, y)}, **terms)


def test_a_front_and_its_levels_at_every_output_time():
    nu = 0.01
    problem = p2.Problem(
        rectangle(16, 13), {"u": lambda x, y: exact(0, x, y, nu)}, diffusion={"u": nu},
        flux=lambda s: {"u": (0.4 * s.u**2, 0.3 * s.u**2)}, boundary=p2.Dirichlet(lambda s: exact(s.t, s.x, s.y, nu)),
    )  # fmt: skip
    solution = p2.solve(problem, (0, 0.2), t_eval=[0, 0.0777, 0.2], **LOOSE)
    for t, levels in zip(solution.t, solution.levels, strict=True):
        assert [level.spacing for level in levels] == pytest.approx(np.array([[1, 1], [0.5, 0.5]]) / 30)
        assert levels[-1].x.size < 61 * 49 / 2
        assert max(np.abs(level["u"] - exact(t, level.x, level.y, nu)).max() for level in levels) < 0.015
    coarse = p2.solve(problem, (0, 0.2))
    errors = [np.abs(s["u"][-1] - exact(0.2, *problem.grid.nodes, nu)).max() for s in (solution, coarse)]
    assert errors[0] < errors[1] / 8


def coupled(nx, ny):
    return p2.Problem(
        rectangle(nx, ny),
        {"u": spot, "v": 0},
        diffusion={"u": (lambda s: 0.01 * (1 + s.u), 0.02), "v": 0.002},
        source=lambda s: {"u": -0.1 * s.u_x - s.v, "v": s.u - s.v},
        boundary={"u": p2.Robin(1, 0.2, 0), "v": p2.Dirichlet(0)},
        algebraic="v",
    )


def test_an_algebraic_field_and_a_robin_side_are_as_on_the_fine_grid():
    fine, coarse = (p2.solve(coupled(*sizes), (0, 0.1)) for sizes in ((41, 33), (11, 9)))
    refined = p2.solve(coupled(11, 9), (0, 0.1), space_tolerance=0.02, **LOOSE)
    for field in "uv":
        ours, unrefined = (np.abs(s[field][-1] - fine[field][-1, ::4, ::4]).max() for s in (refined, coarse))
        assert ours < unrefined / 30


def test_the_time_error_follows_the_tolerance():
    reference = p2.solve(warming(), (0, 0.3), rtol=1e-10, atol=1e-10)["u"]
    loose, tight = (
        np.abs(p2.solve(warming(), (0, 0.3), method="lugr", levels=1, rtol=tol, atol=tol)["u"] - reference).max()
        for tol in (1e-5, 1e-8)
    )
    assert tight < loose / 30 and tight < 2e-5


def test_options():
    def stats(size=1.0, **options):
        return p2.solve(warming(size=size), (0, 0.01), **LOOSE | {"atol": 1e-4 * size} | options).stats

    usual = stats()
    assert (usual["levels"], stats(levels=2)["levels"]) == (3, 2)
    assert usual["steps_short_of_levels"] == usual["steps"]
    assert stats(levels=9)["steps_short_of_levels"] == 0
    assert stats(size=1e-9)["points"] == usual["points"] < stats(space_tolerance=0.005)["points"]
    assert stats(first_step=1e-4)["steps"] < usual["steps"] - 8
    assert stats(scale={"u": 1000})["levels"] == stats(scale=1000)["levels"] == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"levels": 0}, "levels = 0"),
        ({"space_tolerance": -1}, "space_tolerance = -1"),
        ({"scale": {"w": 1}}, "scale names 'w'"),
        ({"first_step": 0}, "first_step = 0"),
        ({"scale": 0}, "scale = 0"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(p2.InputError, match=message):
        p2.solve(warming(), (0, 1), method="lugr", **options)


def test_the_smallest_grid_and_an_array_of_initial_values():
    problem = p2.Problem(rectangle(3, 3), {"u": np.eye(3)}, diffusion={"u": 1}, boundary=p2.Neumann(0))
    final = p2.solve(problem, (0, 2), levels=2, **LOOSE)["u"][-1]
    np.testing.assert_allclose(final, 0.375, atol=2e-3)


def test_a_saved_run_goes_on_with_its_levels(tmp_path):
    first = p2.solve(warming(), (0, 0.05), **LOOSE)
    first.save(tmp_path / "run")
    loaded = p2.Solution.load(tmp_path / "run")
    kept, reread = (p2.solve(warming(), (0.05, 0.1), resume=start, **LOOSE) for start in (first, loaded))
    np.testing.assert_array_equal(kept.levels[-1][-1]["u"], reread.levels[-1][-1]["u"])
    np.testing.assert_allclose(kept["u"][-1], p2.solve(warming(), (0, 0.1), **LOOSE)["u"][-1], atol=1e-3)


def test_nan_is_named_and_the_mended_run_goes_on():
    faulty = warming(source=lambda s: {"u": np.where((s.t > 0.02) & (s.x == 0.5), np.nan, 0)})
    with pytest.raises(p2.IntegrationError, match=r"source\['u'\] is nan at t = 0.02, x = 0.5") as caught:
        p2.solve(faulty, (0, 0.05), levels=2, **LOOSE)
    mended = p2.solve(warming(), (0, 0.05), levels=2, resume=caught.value.solution, **LOOSE)
    np.testing.assert_allclose(mended["u"], p2.solve(warming(), (0, 0.05), levels=2, **LOOSE)["u"], atol=1e-3)


def test_a_field_that_starts_at_zero_is_refined_as_it_grows():
    def heated(nx, ny):
        return warming(nx, ny, size=0.0, source=lambda s: {"u": spot(s.x, s.y)})

    refined, fine = p2.solve(heated(11, 9), (0, 0.2), **LOOSE), p2.solve(heated(41, 33), (0, 0.2))
    assert [len(levels) for levels in refined.levels] == [0, 2]
    np.testing.assert_allclose(refined["u"], fine["u"][:, ::4, ::4], atol=1e-3)


@pytest.mark.parametrize("switch", [-1, 0.1], ids=["at the start", "unannounced"])
def test_a_jump_at_the_boundary_is_as_sharp_as_on_the_fine_grid(switch):
    def plate(nx, ny):
        boundary = p2.Dirichlet(lambda s: float(s.t > switch))
        return p2.Problem(rectangle(nx, ny), {"u": 0}, diffusion={"u": 0.05}, boundary=boundary)

    refined, fine = p2.solve(plate(11, 9), (0, 0.2), **LOOSE), p2.solve(plate(41, 33), (0, 0.2), t_stops=[switch])
    np.testing.assert_allclose(refined["u"], fine["u"][:, ::4, ::4], atol=3e-3)


def test_an_algebraic_field_may_jump_unannounced():
    problem = p2.Problem(
        rectangle(6, 5), {"u": 0, "v": 0}, diffusion={"u": 1, "v": 1}, boundary=p2.Neumann(0), algebraic="v",
        source=lambda s: {"u": s.v, "v": float(s.t > 0.1) - s.v},
    )  # fmt: skip
    np.testing.assert_allclose(p2.solve(problem, (0, 0.3), **LOOSE)["u"][-1], 0.2, atol=1e-4)
