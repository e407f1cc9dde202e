"""Properties of the discrete system: its Jacobian's pattern, conservation, stability and corners."""

import numpy as np
import pytest
from manufactured import U, V, grid, heat

import pypdetwo as p2
from pypdetwo._kernels.difference_jacobian import DifferenceJacobian
from pypdetwo.model import _discretisation
from pypdetwo.model._discretisation import Discretisation
from pypdetwo.model._equations import Equations

MESHES = ["stretched", "hole", "ell", "cylinder", "sieve", "net", "net with hole", "channel"]
SOURCES = {
    "none": None,
    "first": lambda s: {"u": s.v * s.u_x - s.v_y, "v": s.u_y + s.v_x},
    "second": lambda s: {"u": s.u_xx + 0.3 * s.v_xy, "v": s.u * s.v_yy},
}


def discretised(problem):
    system = Discretisation(Equations(problem, 0.0, problem._start), 0.0, problem._start)
    return system, system.pack(problem._start)


def rates(system, y):
    f = np.empty(system.n)
    assert system(0.0, y, f) == 0
    return f


def jacobian(system, y):
    matrix = system.matrix()
    assert DifferenceJacobian(system, matrix, system.colours(matrix))(0.0, y, rates(system, y), np.ones(y.size), 0) == 0
    return matrix.to_sparse()


def mixture(mesh, source, seed):
    """Two coupled fields, with a condition drawn at random for each side of each."""
    random = np.random.default_rng(seed)

    def draw(name):
        kinds = [p2.Dirichlet(1), p2.Neumann(lambda s: s.x), p2.Robin(1, 2, 3), p2.Neumann(lambda s: s.u * s.v**2)]
        kinds += [p2.Condition(lambda s: getattr(s, f"{name}_n") + 0.3 * getattr(s, f"{name}_y") + s.u**3)]
        kinds += [p2.Outflow(), p2.Dirichlet(lambda s: s.u * s.v), p2.Condition(lambda s: s.u_n + s.v_xy - s.v)]
        return {side: kinds[random.integers(len(kinds))] for side in mesh.sides}

    return p2.Problem(
        mesh,
        {"u": U.initial, "v": V.initial},
        diffusion={"u": (lambda s: 1 + s.v**2, 0.5), "v": 1, ("v", "u"): lambda s: 0.1 * s.u},
        flux=lambda s: {"u": (s.u * s.v, s.u)},
        source=source,
        boundary={"u": draw("u"), "v": draw("v")},
    )


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("mesh", MESHES)
def test_the_coloured_jacobian_misses_nothing(mesh, source):
    for seed in np.array([0, 1]) + 2 * [*SOURCES].index(source):
        system, y = discretised(mixture(grid(mesh, 16), SOURCES[source], seed))
        found, direction = jacobian(system, y), np.random.default_rng(seed).standard_normal(y.size)
        expected = (rates(system, y + 1e-6 * direction) - rates(system, y - 1e-6 * direction)) / 2e-6
        assert (np.abs(found @ direction - expected) <= 1e-5 * (1 + abs(found) @ np.abs(direction))).all()


@pytest.mark.parametrize("mesh", ["hole", "net with hole"])
def test_the_batch_size_changes_nothing(mesh, monkeypatch):
    systems = [discretised(mixture(grid(mesh, 16), SOURCES["first"], seed)) for seed in range(3)]
    whole = [rates(*one) for one in systems]
    monkeypatch.setattr(_discretisation, "_BATCH", 23)
    np.testing.assert_allclose([rates(*one) for one in systems], whole, rtol=1e-12, atol=1e-10)


def test_the_usual_problem_needs_five_blocks_five_colours_and_no_algebraic_rows():
    problem = p2.Problem(
        grid("hole", 16),
        {"u": 1},
        diffusion={"u": 1},
        source=lambda s: {"u": s.u_x * s.u_y},
        boundary=p2.Robin(1, 1, 0),
    )
    system, _ = discretised(problem)
    matrix = system.matrix()
    assert (matrix.slots, matrix.far, system.colours(matrix).max() + 1, system.mass) == (5, 0, 5, None)


@pytest.mark.parametrize("mesh", MESHES)
def test_diffusion_and_flux_conserve(mesh):
    mesh = grid(mesh, 16)
    random = np.random.default_rng(1)
    inner = ~np.logical_or.reduce([~mesh.mask, *mesh.sides.values()])
    problem = p2.Problem(
        mesh,
        {"u": random.random(mesh.shape), "v": random.random(mesh.shape) * inner},
        diffusion={"u": lambda s: 1 + s.u**2 + s.x**2, ("u", "v"): lambda s: s.u, "v": 1},
        flux=lambda s: {"u": (s.v * s.u, -3 * s.v)},
        boundary=p2.Neumann(0),
    )
    system, y = discretised(problem)
    change = system.volumes.size * rates(system, y)[::2][system.nodes.point]
    assert abs(change.sum()) < 1e-13 * np.abs(change).sum()


@pytest.mark.parametrize("mesh", ["hole", "ell", "sieve", "net with hole", "channel"])
@pytest.mark.parametrize("form", ["diffusion", "source"])
def test_no_mode_of_insulated_diffusion_grows(mesh, form):
    term = {"u": 1} if form == "diffusion" else lambda s: {"u": s.u_xx + s.u_yy}
    system, y = discretised(p2.Problem(grid(mesh, 16), {"u": 0}, boundary=p2.Neumann(0), **{form: term}))
    full = jacobian(system, y).toarray()
    held = np.zeros(y.size, dtype=bool) if system.mass is None else system.mass == 0
    response = np.linalg.solve(full[held][:, held], full[held][:, ~held])
    assert np.linalg.eigvals(full[~held][:, ~held] - full[~held][:, held] @ response).real.max() < 1e-6


def test_a_staircase_hole_keeps_its_heat_and_its_bounds():
    x = np.linspace(-1, 1, 31)
    mesh = p2.Grid(x, x, mask=np.hypot(x[:, None] - 0.1, x) > 0.43)
    problem = p2.Problem(
        mesh, {"u": lambda x, y: 1.0 * (y > 0.01) + 0.5 * (abs(y) < 0.01)}, diffusion={"u": 1}, boundary=p2.Neumann(0)
    )
    u = p2.solve(problem, (0, 30), t_eval=[0.01, 0.1, 30])["u"][:, mesh.mask]
    assert u.min() > -1e-5 and u.max() < 1 + 1e-5
    np.testing.assert_allclose(u[-1], 0.5, atol=1e-5)


def test_corners_and_initial_values_that_contradict_a_condition():
    sides = {
        "left": p2.Dirichlet(1),
        "bottom": p2.Dirichlet(3),
        "right": p2.Neumann(5),
        "top": p2.Condition(lambda s: s.u - 7),
    }
    problem = p2.Problem(grid("uniform", 8), {"u": 0}, diffusion={"u": 1}, boundary={"u": sides})
    u = p2.solve(problem, (0, 0.1))["u"]
    np.testing.assert_allclose(u[:, [0, -1, 0, -1], [0, 0, -1, -1]], [[2, 3, 1, 7]] * 2)
    assert not u[0, 1:, 1:-1].any()


def test_a_field_without_derivatives_ignores_its_slope_beside_second_derivatives():
    def source(s):
        return {"u": s.u_xx + s.u_yy + s.w, "w": -s.w}

    problem = p2.Problem(grid("uniform", 8), {"u": 0, "w": lambda x, y: x}, source=source, boundary=p2.Neumann(0))
    np.testing.assert_allclose(p2.solve(problem, (0, 1))["w"][1], problem.grid.nodes[0] / np.e, atol=2e-5)


@pytest.mark.parametrize("term", [{"flux": lambda s: {"u": (0, s.u)}}, {"source": lambda s: {"u": -s.u_y}}])
def test_a_slope_holds_across_a_direction_without_diffusion(term):
    """The inflow keeps its value. Were the slope ignored, y**2 would go on to (y - t)**2."""
    mesh = p2.Grid(np.arange(4), np.linspace(0, 1, 21), (True, False))
    sides = {"bottom": p2.Neumann(0), "top": p2.Outflow()}
    problem = p2.Problem(mesh, {"u": lambda x, y: y**2}, diffusion={"u": (1, 0)}, boundary={"u": sides}, **term)
    assert abs(p2.solve(problem, (0, 0.5))["u"][-1, :, 0]).max() < 0.01


def test_lines_that_do_not_meet_keep_their_own_values():
    problem = p2.Problem(
        grid("uniform", 8), {"u": lambda x, y: y}, diffusion={"u": (1, 0)}, flux=lambda s: {"u": (s.u, 0)},
        boundary=p2.Neumann(0),
    )  # fmt: skip
    np.testing.assert_allclose(p2.solve(problem, (0, 1))["u"][-1], problem.grid.nodes[1], atol=1e-12)


def test_a_field_without_derivatives_ignores_its_slope():
    problem = p2.Problem(
        grid("uniform", 8), {"u": lambda x, y: x}, source=lambda s: {"u": -s.u}, boundary=p2.Neumann(0)
    )
    u = p2.solve(problem, (0, 1), method="adams")["u"]
    np.testing.assert_allclose(u[1], u[0] / np.e, atol=1e-5)


def test_a_slope_is_imposed_on_a_field_that_is_only_carried():
    x = np.linspace(0, 1, 11)
    sides = {"left": p2.Dirichlet(0), "right": p2.Neumann(2)}
    problem = p2.Problem(p2.Grid(x, x, (False, True)), {"u": 0}, flux=lambda s: {"u": (s.u, 0)}, boundary={"u": sides})
    u = p2.solve(problem, (0, 0.1))["u"]
    np.testing.assert_allclose((3 * u[:, -1] - 4 * u[:, -2] + u[:, -3]) / 0.2, 2, atol=1e-5)


def test_robin_with_b_of_0_fixes_the_value():
    def run(condition):
        return p2.solve(p2.Problem(grid("uniform", 8), {"u": 0}, diffusion={"u": 1}, boundary=condition), (0, 0.1))["u"]

    np.testing.assert_array_equal(run(p2.Robin(2, 0, 3)), run(p2.Dirichlet(1.5)))
    partly = run(p2.Robin(lambda s: s.x < 0.4, lambda s: s.x > 0.4, lambda s: s.x < 0.4))[-1]
    np.testing.assert_allclose(partly[:4, 0], 1)
    assert 0 < partly[-1, 0] < 0.9


def test_a_value_may_depend_on_another_field():
    boundary = {"u": p2.Neumann(1), "v": p2.Dirichlet(lambda s: s.u**2)}
    problem = p2.Problem(grid("uniform", 8), {"u": 1, "v": 0}, diffusion={"u": 1, "v": 1}, boundary=boundary)
    solution = p2.solve(problem, (0, 0.2), t_eval=[0, 0.1, 0.2])
    np.testing.assert_allclose(solution["v"][:, 0], solution["u"][:, 0] ** 2, rtol=1e-5)


def test_functions_never_see_a_hole_and_results_hold_nan_there():
    x = np.linspace(-1, 1, 9)
    mesh = p2.Grid(x, x, mask=np.hypot(x[:, None], x) > 0.1)

    def source(s):
        assert np.hypot(s.x, s.y).min() > 0.1
        return {"u": 1}

    initial = {"u": lambda x, y: 1 / np.hypot(x, y)}
    u = p2.solve(p2.Problem(mesh, initial, source=source, diffusion={"u": 1}, boundary=p2.Neumann(0)), (0, 1))["u"]
    np.testing.assert_array_equal(np.isnan(u), [~mesh.mask] * 2)


def test_a_source_may_be_singular_where_the_value_is_fixed():
    problem = p2.Problem(
        grid("uniform", 8), {"u": 0}, diffusion={"u": 1}, source=lambda s: {"u": 1 / s.x}, boundary=p2.Dirichlet(0)
    )
    assert p2.solve(problem, (0, 1))["u"][-1, 1:-1, 1:-1].min() > 0


def test_the_last_line_of_a_periodic_direction_repeats_the_first():
    u = p2.solve(heat(grid("cylinder", 8), U, "dirichlet"), (0, 0.1), t_eval=[0, 0.05, 0.1])["u"]
    np.testing.assert_array_equal(u[:, -1], u[:, 0])
