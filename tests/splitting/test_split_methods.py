"""The methods "adi" and "hopscotch" of `solve`, against "bdf" on the same differences."""

import numpy as np
import pytest
from manufactured import PERIODIC, U, grid, heat

import pypdetwo as p2
from pypdetwo.examples.curvilinear import annulus, square_hole, wavy

SCHEMES = [{"method": "adi"}, {"method": "hopscotch", "direction": "x"}, {"method": "hopscotch", "direction": "y"}]
EACH = pytest.mark.parametrize("options", SCHEMES, ids=lambda options: "-".join(options.values()))
BOTH = pytest.mark.parametrize("method", ["adi", "hopscotch"])


def last(solution):
    return np.array([solution[name][-1] for name in solution])


def accurate(problem, end, tol=1e-6):
    return last(p2.solve(problem, (0, end), rtol=tol, atol=tol))


def miss(solution, reference):
    return np.nanmax(np.abs(last(solution) - reference))


def coupled(mesh, **terms):
    """Two fields, each in the other's diffusion, flux and source, and never in the same way."""
    return p2.Problem(
        mesh,
        {"u": PERIODIC.initial, "v": 1},
        diffusion={"u": (lambda s: 0.02 * s.v, 0.05), "v": 0.03, ("v", "u"): 0.01},
        flux=lambda s: {"u": (0.1 * s.u * s.v, -0.2 * s.u)},
        source=lambda s: {"u": np.cos(3 * s.t) - s.u * s.v + 0.1 * s.v_x, "v": s.u - 2 * s.v - 0.2 * s.u_y},
        **terms,
    )


PROBLEMS = {
    "moving boundary values": lambda: heat(grid("stretched", 8), U, "dirichlet"),
    "hole": lambda: coupled(grid("hole", 8), boundary={"u": p2.Robin(1, 1, lambda s: s.t), "v": p2.Neumann(0)}),
    "torus": lambda: coupled(grid("torus", 8)),
}


@EACH
@pytest.mark.parametrize("name", PROBLEMS)
def test_second_order_in_time(name, options):
    problem = PROBLEMS[name]()
    reference = accurate(problem, 0.05, 1e-10)
    coarse, fine = (
        miss(p2.solve(problem, (0, 0.05), rtol=0.1, atol=0.1, first_step=h, max_step=h, **options), reference)
        for h in (0.005, 0.0025)
    )
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.15)


@EACH
@pytest.mark.parametrize("when", [0.45, 0.8])
@pytest.mark.parametrize("term", ["source", "wall"])
def test_a_term_that_sets_in_late_in_a_step_is_not_missed(term, when, options):
    mesh = grid("uniform", 8)

    def on(s):
        return 0.5 + 0.5 * np.tanh(200 * (s.t - when))

    def point(s):
        return {"u": 5 * on(s) * np.isclose(s.x, mesh.x[3]) * np.isclose(s.y, mesh.y[3])}

    walls = dict.fromkeys(mesh.sides, p2.Neumann(0))
    terms = {"source": point} if term == "source" else {}
    if term == "wall":
        walls["bottom"] = p2.Dirichlet(on)
    problem = p2.Problem(mesh, {"u": 0}, diffusion={"u": 0.1}, boundary={"u": walls}, **terms)
    assert miss(p2.solve(problem, (0, 1), rtol=1e-3, atol=1e-3, **options), accurate(problem, 1)) < 5e-3


@EACH
def test_a_stiff_slow_problem_does_not_stand_still(options):
    """The second difference alone would allow steps at which the splitting freezes the solution."""
    problem = p2.Problem(
        grid("uniform", 16),
        {"u": 0},
        diffusion={"u": 20},
        source=lambda s: {"u": 1 + np.cos(np.pi * s.x) * np.cos(np.pi * s.y / 0.8) * 100 * s.t},
        boundary=p2.Neumann(0),
    )
    assert miss(p2.solve(problem, (0, 0.3), rtol=1e-3, atol=1e-3, **options), accurate(problem, 0.3)) < 5e-3


def test_adi_takes_long_steps_when_one_direction_is_much_stiffer():
    problem = p2.Problem(
        grid("uniform", 16), {"u": 0}, diffusion={"u": (1, 0.01)}, source=lambda s: {"u": 1}, boundary=p2.Dirichlet(0)
    )
    solution = p2.solve(problem, (0, 20), method="adi", rtol=1e-4, atol=1e-4)
    assert solution.stats["steps"] < 100
    assert miss(solution, accurate(problem, 20)) < 5e-4


@pytest.mark.parametrize(("diffusion", "lines"), [((1, 0.01), "x"), ((0.01, 1), "y")])
def test_hopscotch_lays_its_lines_along_the_stiffer_direction(diffusion, lines):
    problem = p2.Problem(grid("uniform", 8), {"u": U.initial}, diffusion={"u": diffusion}, boundary=p2.Neumann(0))
    assert p2.solve(problem, (0, 1e-3), method="hopscotch").stats["direction"] == lines


def test_hopscotch_on_nets():
    ring = annulus(4)
    conducting = p2.Problem(ring, {"u": U.initial}, diffusion={"u": 0.3}, boundary=U.condition("robin"))
    mixed = p2.Problem(
        wavy(10, mask=square_hole(10)),
        {"u": U.initial},
        source=lambda s: {"u": s.u_xx + 0.4 * s.u_xy + s.u_yy - s.u**3},
        boundary=U.condition("dirichlet"),
    )
    for problem in (conducting, mixed):
        solution = p2.solve(problem, (0, 0.1), method="hopscotch", rtol=1e-5, atol=1e-5)
        assert miss(solution, accurate(problem, 0.1)) < 2e-4


@BOTH
@pytest.mark.parametrize("lines", [3, 4, 5])
def test_short_cyclic_lines(lines, method):
    mesh = p2.Grid(np.linspace(0, 1, lines + 1), np.linspace(0, 0.8, 5), periodic=(True, True))
    problem = coupled(mesh)
    solution = p2.solve(problem, (0, 0.2), method=method, rtol=1e-5, atol=1e-5)
    assert miss(solution, accurate(problem, 0.2)) < 1e-4


@BOTH
def test_a_saved_run_goes_on_as_if_it_had_not_stopped(method, tmp_path):
    problem, options = PROBLEMS["torus"](), {"method": method, "rtol": 1e-3, "atol": 1e-3}
    first = p2.solve(problem, (0, 0.1), **options)
    first.save(tmp_path / "run")
    kept, loaded = (
        p2.solve(problem, (0.1, 0.2), resume=s, **options) for s in (first, p2.Solution.load(tmp_path / "run"))
    )
    np.testing.assert_array_equal(last(kept), last(loaded))
    assert kept.stats["steps"] <= p2.solve(problem, (0, 0.2), **options).stats["steps"] + 2
    assert miss(kept, accurate(problem, 0.2)) < 1e-3


@BOTH
def test_a_term_that_is_not_finite_is_named_and_the_run_is_kept(method):
    problem = p2.Problem(
        grid("uniform", 8), {"u": 0}, source=lambda s: {"u": 1 if s.t < 0.5 else np.nan}, boundary=p2.Dirichlet(0),
        diffusion={"u": 1e-9},
    )  # fmt: skip
    with pytest.raises(p2.IntegrationError, match="source.* is nan") as caught:
        p2.solve(problem, (0, 1), method=method)
    assert caught.value.t == pytest.approx(0.5)
    assert caught.value.solution["u"][-1, 4, 3] == pytest.approx(0.5)


@BOTH
def test_rounding_in_a_very_short_step_is_not_taken_for_an_error(method):
    problem = p2.Problem(grid("uniform", 8), {"u": 0.3}, source=lambda s: {"u": 0.7}, boundary=p2.Neumann(0))
    solution = p2.solve(problem, (0, 1), method=method, first_step=1e-14)
    np.testing.assert_allclose(solution["u"][-1], 1, rtol=1e-9)
    assert solution.stats["rejected_steps"] == 0


def periodic(nx, ny):
    return coupled(p2.Grid(np.linspace(0, 1, nx), np.linspace(0, 0.8, ny), periodic=(True, True)))


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (periodic(6, 6), {"method": "hopscotch"}, "odd number of distinct lines in both"),
        (periodic(6, 5), {"method": "hopscotch", "direction": "y"}, "use direction = 'x'"),
        (periodic(5, 5), {"method": "hopscotch", "direction": "rows"}, "direction = 'rows'"),
        (periodic(5, 5), {"method": "adi", "first_step": 0}, "first_step = 0"),
        (periodic(5, 5), {"method": "adi", "direction": "x"}, "direction"),
    ],
)
def test_refusals(problem, options, message):
    with pytest.raises(p2.InputError, match=message):
        p2.solve(problem, (0, 1), **options)
