"""All the methods that accept a problem agree on it, and each serves the whole of `solve`."""

import re

import numpy as np
import pytest
from manufactured import PERIODIC, U, V, grid, heat
from scipy.integrate import trapezoid

import pypdetwo as p2

ALL = ("bdf", "adams", "rk3", "adi", "hopscotch", "lugr")
OPTIONS = {"lugr": {"levels": 1}}  # refinement would change the discrete problem
CAUTIOUS = ("adi", "hopscotch")  # their tolerance is for the whole run, not for a step


def without(*methods):
    return tuple(method for method in ALL if method not in methods)


def pair(mesh="uniform", **terms):
    terms = {"diffusion": {"u": 0.1, "v": 0.05}, "boundary": p2.Neumann(0), **terms}
    return p2.Problem(grid(mesh, 8), {"u": U.initial, "v": V.initial}, **terms)


def reaction(s):
    return {"u": 1 - s.u * s.v, "v": s.u - 0.5 * s.v}


MIXED = {"u": p2.Robin(lambda s: 2 + s.t, 0.5, lambda s: 3 + s.x), "v": p2.Dirichlet(lambda s: 2 + s.t * s.y)}
STEADY = {"u": p2.Robin(2, 0.5, 3), "v": p2.Dirichlet(2)}
PROBLEMS = {
    "heat": (lambda: heat(grid("uniform", 8), U, "dirichlet"), ALL),
    "radiation": (lambda: pair(boundary=p2.Neumann(lambda s: 1 - s.u**2)), ALL),
    "reaction": (lambda: pair(source=reaction), ALL),
    "nonlinear": (lambda: pair(diffusion={"u": (lambda s: 0.1 * s.v, 0.2), "v": 0.1}, boundary=STEADY), ALL),
    "flux": (lambda: pair(flux=lambda s: {"u": (0.1 * s.u * s.v, -0.2 * s.u)}, boundary=MIXED), ALL),
    "advection": (lambda: pair(source=lambda s: {"u": -0.2 * s.v * s.u_x + 0.1 * s.v_y}, boundary=STEADY), ALL),
    "cross": (lambda: pair(diffusion={"u": 0.1, "v": 0.1, ("u", "v"): 0.03}), ALL),
    "mixed derivative": (
        lambda: pair(source=lambda s: {"u": 0.05 * s.u_xy}, boundary=p2.Dirichlet(U.at)),
        without("adi"),
    ),
    "stretched": (lambda: pair("stretched", source=reaction, boundary=STEADY), without("lugr")),
    "hole": (lambda: pair("hole", source=reaction, boundary=STEADY), without("lugr")),
    "torus": (lambda: heat(grid("torus", 8), PERIODIC, "dirichlet"), without("lugr")),
    "net": (lambda: pair("net", source=reaction, boundary=STEADY), without("adi", "lugr")),
    "oblique": (lambda: heat(grid("uniform", 8), U, "oblique"), ("bdf", "lugr")),
    "elliptic": (
        lambda: pair(source=lambda s: {"u": s.v, "v": s.u}, boundary=p2.Dirichlet(1), algebraic="v"),
        ("bdf", "rk3", "lugr"),
    ),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_each_method_agrees_or_names_those_that_can(name):
    make, able = PROBLEMS[name]
    options = {"problem": make(), "t_span": (0, 0.1), "t_eval": [0.04, 0.1]}
    reference = p2.solve(**options, rtol=1e-7, atol=1e-7)
    for method in ALL:
        if method in able:
            tolerance = 1e-4 if method in CAUTIOUS else 3e-6
            solution = p2.solve(**options, method=method, rtol=tolerance, atol=tolerance, **OPTIONS.get(method, {}))
            for field in reference:
                np.testing.assert_allclose(solution[field], reference[field], atol=3e-4, err_msg=method)
        else:
            with pytest.raises(p2.InputError, match=f"method '{method}' cannot take ") as caught:
                p2.solve(**options, method=method)
            assert tuple(re.findall(r"'(\w+)'", str(caught.value).split("solved by")[1])) == able


@pytest.mark.parametrize("method", ALL)
def test_stops_events_dense_output_and_resume(method, tmp_path):
    def warm(t, fields):
        return fields["u"][4, 3] - 0.5

    warm.terminal = True
    problem = p2.Problem(
        grid("uniform", 8), {"u": 0}, diffusion={"u": 0.1}, source=lambda s: {"u": 2 * s.t * (s.t >= 1)},
        boundary=p2.Neumann(0),
    )  # fmt: skip
    options = {"method": method, "t_stops": [1], "max_step": 0.1, "dense_output": True, "rtol": 1e-5, "atol": 1e-5}
    first = p2.solve(problem, (0, 2), events=warm, **options)
    assert first.t[-1] == pytest.approx(1.5**0.5, abs=1e-4)
    assert 1 in first.sol.ts and np.diff(first.sol.ts).max() < 0.1 + 1e-9
    np.testing.assert_allclose(first.sol([0.99, 1.1])["u"][:, 0, 0], [0, 0.21], atol=1e-4)
    first.save(tmp_path / "run")
    second = p2.solve(problem, (first.t[-1], 1.5), resume=p2.Solution.load(tmp_path / "run"), **options)
    third = p2.solve(problem, (1.5, 2), resume=second, **options)
    np.testing.assert_allclose(third["u"][-1], 3, atol=3e-4)


@pytest.mark.parametrize("method", ALL)
def test_a_run_goes_on_after_ctrl_c(method):
    def interrupted(s):
        if s.t > 0.02:
            raise KeyboardInterrupt
        return reaction(s)

    options = {"t_span": (0, 0.04), "method": method, **OPTIONS.get(method, {})}
    with pytest.raises(KeyboardInterrupt) as caught:
        p2.solve(pair(source=interrupted), **options)
    assert 0.01 < caught.value.solution.t[-1] <= 0.022
    resumed = p2.solve(pair(source=reaction), resume=caught.value.solution, **options)
    np.testing.assert_allclose(resumed["u"], p2.solve(pair(source=reaction), **options)["u"], atol=1e-5)


def loose(method):
    return {"method": method, "rtol": 1e-4, "atol": 1e-4, **OPTIONS.get(method, {})}


@pytest.mark.parametrize("method", ALL)
def test_resume_after_a_fixed_side_is_insulated_keeps_the_heat(method):
    mesh = p2.Grid(np.linspace(0, 2, 7), np.linspace(0, 1, 5))
    heated, insulated = (
        p2.Problem(mesh, {"u": 0}, diffusion={"u": 0.1}, boundary=condition)
        for condition in (p2.Dirichlet(lambda s: s.t), p2.Neumann(0))
    )
    first = p2.solve(heated, (0, 1), **loose(method))
    second = p2.solve(insulated, (1, 1.5), resume=first, **loose(method))
    np.testing.assert_allclose(second["u"][0], first["u"][-1], atol=1e-6)
    heat_content = trapezoid(trapezoid(second["u"], mesh.y), mesh.x)
    assert heat_content[1] == pytest.approx(heat_content[0], abs=1e-3)
    assert second.stats["steps"] > first.stats["steps"]


def at_rest_then(source, method, end):
    """u = 1 until t = 1000, with steps that have grown long, and then the run that `source` drives."""
    before, after = (
        p2.Problem(grid("uniform", 4), {"u": 1}, diffusion={"u": 0.1}, source=term, boundary=p2.Neumann(0))
        for term in (None, source)
    )
    return p2.solve(after, (1000, end), resume=p2.solve(before, (0, 1000), **loose(method)), **loose(method))


@pytest.mark.parametrize("method", ALL)
def test_resume_does_not_call_the_new_terms_at_earlier_times(method):
    def measured(s):
        assert s.t >= 1000
        return {"u": 0.5}

    np.testing.assert_allclose(at_rest_then(measured, method, 1002)["u"][-1], 2, atol=1e-3)


@pytest.mark.parametrize("method", ALL)
def test_resume_with_a_new_source_does_not_step_over_it(method):
    solution = at_rest_then(lambda s: {"u": 2 * np.exp(-2 * (s.t - 1000))}, method, 1010)
    np.testing.assert_allclose(solution["u"][-1], 2, atol=5e-3)


@pytest.mark.parametrize("middle", [60, 90])
@pytest.mark.parametrize("method", ALL)
def test_a_pulse_a_tenth_of_the_run_long_is_not_stepped_over_from_rest(method, middle):
    def pulse(s):
        return {"u": 3 / 16 * max(0, 1 - ((s.t - middle) / 5) ** 2) ** 2}

    problem = p2.Problem(grid("uniform", 4), {"u": 0}, diffusion={"u": 0.001}, source=pulse, boundary=p2.Neumann(0))
    np.testing.assert_allclose(p2.solve(problem, (0, 100), **loose(method))["u"][-1], 1, atol=5e-3)


@pytest.mark.parametrize("method", ["bdf", "lugr"])
def test_the_solution_leaves_a_stiff_kink(method):
    """A difference Jacobian taken at the kink is huge, so that Newton's corrections look converged."""
    problem = p2.Problem(
        p2.Grid(np.linspace(0, 2, 9), np.linspace(0, 1, 5)),
        initial={"u": 1},
        diffusion={"u": 0.1},
        source=lambda s: {"u": np.cos(np.pi / 2 * s.t) - 1e9 * np.maximum(s.u - 1, 0)},
        boundary=p2.Neumann(0),
    )
    np.testing.assert_allclose(p2.solve(problem, (0, 2), method=method)["u"][-1], 1 - 2 / np.pi, atol=1e-3)


@pytest.mark.parametrize("method", ["bdf", "adams", "rk3", "adi", "hopscotch"])
def test_a_root_of_a_vanishing_field_ends_the_run(method):
    """u = (1 - t/2)^2 reaches 0 at t = 2, where a method could creep on with steps that just keep it positive."""
    problem = p2.Problem(
        p2.Grid(np.linspace(0, 2, 9), np.linspace(0, 1, 5)),
        initial={"u": 1},
        diffusion={"u": 0.1},
        source=lambda s: {"u": -np.sqrt(s.u)},
        boundary=p2.Neumann(0),
    )
    with pytest.raises(p2.IntegrationError, match=r"source\['u'\] is nan") as caught:
        p2.solve(problem, (0, 3), method=method, rtol=1e-3, atol=1e-3)
    assert caught.value.t == pytest.approx(2, abs=0.02) and caught.value.solution.stats["steps"] < 500
