"""Algebraic fields: poor first guesses, fields of very different sizes, and levels that no condition fixes."""

import numpy as np
import pytest
from manufactured import U, grid

import pypdetwo as p2


def elliptic(source, boundary, mesh="uniform", n=8, diffusion=1):
    return p2.Problem(
        grid(mesh, n), {"u": 0}, diffusion={"u": diffusion}, source=source, boundary=boundary, algebraic="u"
    )


def test_a_flat_first_guess_is_left():
    problem = elliptic(lambda s: {"u": 8 + s.t - s.u**3}, p2.Outflow(), diffusion=0)
    np.testing.assert_allclose(p2.solve(problem, (0, 19))["u"][:, 0, 0], [2, 3], rtol=1e-5)


@pytest.mark.parametrize("n", [8, 16, 24])
def test_radiation_from_a_guess_of_0_finds_the_positive_root(n):
    """The Jacobian is singular there, and the discrete equations also have roots of mixed sign."""
    u = p2.solve(elliptic(lambda s: {"u": 4}, p2.Neumann(lambda s: -(s.u**4)), n=n), (0, 0))["u"]
    assert 0.8 < u.min() < (4 * 0.8 / 3.6) ** 0.25 < u.max() < 1.3


@pytest.mark.parametrize("size", [1e-12, 1e12])
def test_a_field_far_from_its_guess(size):
    one, scaled = (
        p2.solve(elliptic(lambda s, c=c: {"u": c}, p2.Dirichlet(0)), (0, 0), atol=min(c, 1) * 1e-6)["u"] / c
        for c in (1, size)
    )
    np.testing.assert_allclose(scaled, one, atol=1e-7)


def test_the_units_of_one_field_do_not_change_another():
    def run(density):
        problem = p2.Problem(
            grid("uniform", 8),
            {"n": lambda x, y: density * (2 + np.cos(np.pi * x)), "p": 0},
            diffusion={"n": 1, "p": 1, ("n", "p"): lambda s: -s.n},
            source=lambda s: {"p": s.n / density - 2 - 0.1 * np.sinh(s.p)},
            boundary={"n": p2.Neumann(0), "p": p2.Dirichlet(0)},
            algebraic="p",
        )
        return p2.solve(problem, (0, 0.3))

    plain, dense = run(1), run(1e18)
    np.testing.assert_allclose(dense["p"], plain["p"], atol=2e-6)
    np.testing.assert_allclose(dense["n"] / 1e18, plain["n"], atol=1e-4)


def test_output_within_the_first_step_of_a_long_run():
    times = np.linspace(0, 1, 11)
    problem = elliptic(None, p2.Dirichlet(lambda s: np.sin(np.minimum(s.t, 1.5))))
    np.testing.assert_allclose(p2.solve(problem, (0, 1e4), t_eval=times)["u"][:, 4, 3], np.sin(times), atol=1e-5)


@pytest.mark.parametrize("mesh", ["hole", "net"])
def test_a_free_level_between_walls_converges(mesh):
    def spread(n):
        solution = p2.solve(elliptic(lambda s: {"u": -U.laplacian(s)}, U.condition("neumann"), mesh, n), (0, 0.1))
        return np.ptp((solution["u"][-1] - U(0.1, *solution.grid.nodes))[solution.grid.mask])

    assert np.log2(spread(16) / spread(32)) > 1.8


@pytest.mark.parametrize("form", ["diffusion", "source"])
def test_vortices_on_a_torus(form):
    def source(s):
        return {"w": s.p_x * s.w_y - s.p_y * s.w_x, "p": s.w + (s.p_xx + s.p_yy if form == "source" else 0)}

    mesh = p2.Grid(np.linspace(0, 2 * np.pi, 25), np.linspace(0, 2 * np.pi, 21), (True, True))
    initial = {"w": lambda x, y: 2 * np.sin(x) * np.sin(y) + np.cos(2 * x + 1), "p": 3}
    diffusion = {"w": 0.1, "p": 1.0 * (form == "diffusion")}
    problem = p2.Problem(mesh, initial, diffusion=diffusion, source=source, algebraic="p")
    first = p2.solve(problem, (0, 1))
    resumed = p2.solve(problem, (1, 1.1), resume=first, t_eval=[1.03, 1.1])
    assert resumed.stats["steps"] - first.stats["steps"] < 6
    explicit = p2.solve(problem, (0, 1.1), t_eval=[1.03, 1.1], method="rk3")
    for name in "wp":
        np.testing.assert_allclose(resumed[name], explicit[name], atol=3e-5)
    assert abs(resumed["p"][:, :-1, :-1].mean(axis=(1, 2))).max() < 1e-14


def test_a_source_that_loses_its_balance_gives_one_warning():
    with pytest.warns(p2.SolverWarning, match="'u' has no solution.*that mean is taken away") as caught:
        u = p2.solve(elliptic(lambda s: {"u": s.t + np.cos(np.pi * s.x)}, p2.Neumann(0)), (0, 1))["u"]
    assert [warning.filename for warning in caught] == [__file__]
    np.testing.assert_allclose(u[1], u[0], atol=1e-6)


def cut_in_two(source, left, periodic=False):
    """A wall at x = 0.5 parts the region, unless x is periodic."""
    x, y = np.linspace(0, 1, 17), np.linspace(0, 1, 21)
    mask = np.ones((17, 21), dtype=bool)
    mask[8] = False
    mesh = p2.Grid(x, y, (periodic, False), mask)
    sides = {side: left if side == "left" else p2.Neumann(0) for side in mesh.sides}
    return p2.Problem(mesh, {"u": 0}, diffusion={"u": 1}, source=source, boundary={"u": sides}, algebraic="u")


@pytest.mark.parametrize("left", [p2.Neumann(0), p2.Dirichlet(lambda s: 3 + np.cos(np.pi * s.y))])
def test_each_part_of_a_region_has_its_own_free_level(left):
    solution = p2.solve(cut_in_two(lambda s: {"u": np.pi**2 * np.cos(np.pi * s.y)}, left), (0, 1))
    x, y = solution.grid.nodes
    exact = np.cos(np.pi * y) + 3 * (x < 0.5) * isinstance(left, p2.Dirichlet)
    assert np.nanmax(abs(solution["u"] - exact)) < 3e-3


def test_each_part_of_a_region_must_balance():
    def source(s):
        return {"u": np.sin(2 * np.pi * s.x)}

    with pytest.raises(p2.InputError, match=r"no solution in the part that holds node \(0, 0\)"):
        p2.solve(cut_in_two(source, p2.Neumann(0)), (0, 0))
    u = p2.solve(cut_in_two(source, None, periodic=True), (0, 0))["u"][0, :, 0]
    assert u[7] > 0.05 and u[9] == pytest.approx(-u[7])
