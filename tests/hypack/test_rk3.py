"""The method "rk3" of `solve`. tests/model/test_agreement.py holds it against the other methods."""

import numpy as np
import pytest
from manufactured import PERIODIC, U, V, error, grid

import pypdetwo as p2
from pypdetwo.examples import hypack


def rk3(problem, end=0.05, order=4, tolerance=1e-8, **options):
    return p2.solve(problem, (0, end), method="rk3", order=order, rtol=tolerance, atol=tolerance, **options)


def observed_order(make, order=4, **exact):
    coarse, fine = (error(rk3(make(n), order=order), **exact) for n in (24, 48))
    return np.log2(coarse / fine)


def every_term(mesh, u, v, boundary):
    """Nonlinear, anisotropic and cross diffusion, a flux, and a source of derivatives."""

    def source(s):
        a, b = u.at(s), v.at(s)
        spread = 0.01 * (b * u.at(s, "xx") + v.at(s, "x") * u.at(s, "x")) + 0.02 * u.at(s, "yy")
        outflow = 0.1 * (a * v.at(s, "x") + b * u.at(s, "x")) - 0.2 * u.at(s, "y")
        return {
            "u": u.at(s, "t") - spread - 0.005 * v.laplacian(s) + outflow,
            "v": v.at(s, "t") - 0.03 * v.laplacian(s) + 0.01 * (s.v_xy - v.at(s, "xy")) + 0.1 * (s.u_y - u.at(s, "y")),
        }

    return p2.Problem(
        mesh, {"u": u.initial, "v": v.initial}, source=source, boundary=boundary,
        diffusion={"u": (lambda s: 0.01 * s.v, 0.02), "v": 0.03, ("u", "v"): 0.005},
        flux=lambda s: {"u": (0.1 * s.u * s.v, -0.2 * s.u)},
    )  # fmt: skip


@pytest.mark.parametrize(("order", "least"), [(2, 1.7), (4, 3.3)])  # 3.8 by 144 intervals
@pytest.mark.parametrize("kinds", [("dirichlet", "neumann"), ("robin", "dirichlet")], ids="-".join)
def test_the_order_with_every_term(kinds, order, least):
    boundary = {"u": U.condition(kinds[0]), "v": V.condition(kinds[1], "v")}
    assert observed_order(lambda n: every_term(grid("stretched", n), U, V, boundary), order, u=U, v=V) > least


def test_fourth_order_on_a_torus():
    def make(n):
        return every_term(grid("torus", n), PERIODIC, PERIODIC, p2.Neumann(0))

    assert observed_order(make, u=PERIODIC, v=PERIODIC) > 3.8


def test_outflow_gives_the_manuals_example():
    inflow = p2.Dirichlet(lambda s: np.cos(s.x + s.y - 2 * s.t))
    case = hypack.advection(15, inflow=4)
    problem = p2.Problem(
        p2.Grid(case.xpts, case.ypts), {"u": lambda x, y: np.cos(x + y)}, flux=lambda s: {"u": (s.u, s.u)},
        boundary={"u": {"left": inflow, "bottom": inflow, "right": p2.Outflow(), "top": p2.Outflow()}},
    )  # fmt: skip
    np.testing.assert_allclose(rk3(problem, 1.0)["u"][-1], case.run(2, 1e-8).w[0], rtol=0, atol=1e-7)


@pytest.mark.parametrize("order", [2, 4])
def test_diffusion_that_jumps_conserves_and_dissipates(order):
    mesh = p2.Grid(np.linspace(0, 1, 17), np.linspace(0, 1, 13), periodic=(True, True))
    start = np.pad(np.random.default_rng(1).random((16, 12)), (0, 1), "wrap")
    problem = p2.Problem(
        mesh, {"u": start}, diffusion={"u": lambda s: np.where(np.cos(16 * np.pi * s.x) > 0, 0.05, 1e-6) * (s.y < 0.5)}
    )
    u = rk3(problem, 0.5, order, 1e-5, t_eval=np.linspace(0, 0.5, 6))["u"][:, :-1, :-1]
    np.testing.assert_allclose(u.mean(axis=(1, 2)), u[0].mean(), rtol=1e-14)
    assert (np.diff(u.std(axis=(1, 2))) < 0).all()


def vortices(n):
    """Case C, with the algebraic field first."""
    case = hypack.vortices(n, stretched=True)
    return case, p2.Problem(
        p2.Grid(case.xpts, case.ypts, periodic=(True, True)), {"p": 0, "w": lambda x, y: case.exact(0, x, y)[0]},
        diffusion={"p": 1, "w": 0.01}, algebraic="p",
        source=lambda s: {"p": s.w, "w": -(1 + s.p_y) * s.w_x - (0.5 - s.p_x) * s.w_y},
    )  # fmt: skip


@pytest.mark.parametrize("norder", [1, 2])
def test_an_algebraic_field_is_the_elliptic_variable_of_rkfpde(norder):
    case, problem = vortices(17)
    solution = rk3(problem, 1.0, 2 * norder, 1e-6)
    np.testing.assert_allclose([solution["w"][-1], solution["p"][-1]], case.run(norder, 1e-6).w, rtol=0, atol=2e-4)


def elliptic(n=8, kind="dirichlet", extra=lambda s: 0.0, mesh="stretched", **terms):
    """v obeys Lap v + x v_xx + y v_y - (x + y) v + u = known terms."""

    def source(s):
        def own(v, v_xx, v_y):
            return s.x * v_xx + s.y * v_y - (s.x + s.y) * v

        known = V.laplacian(s) + own(V.at(s), V.at(s, "xx"), V.at(s, "y")) + U.at(s)
        return {"u": U.at(s, "t") + V.at(s) / s.v - 1, "v": own(s.v, s.v_xx, s.v_y) + s.u - known + extra(s)}

    terms = {"diffusion": {"v": 1}, "boundary": {"u": U.condition("dirichlet"), "v": V.condition(kind, "v")}} | terms
    return p2.Problem(grid(mesh, n), {"u": U.initial, "v": 1.0}, source=source, algebraic="v", **terms)


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize("kind", ["dirichlet", "neumann", "robin"])
def test_the_order_of_a_separable_field(kind, order):
    assert observed_order(lambda n: elliptic(n, kind), order, u=U, v=V) > order - 0.4


def test_output_between_steps_obeys_the_conditions_and_the_elliptic_equation():
    times = [0.07, 0.13]
    solution = rk3(elliptic(kind="robin"), 0.2, tolerance=1e-7, t_eval=times, dense_output=True)
    stopped = [rk3(elliptic(kind="robin"), t, tolerance=1e-7)["v"][-1] for t in times]
    np.testing.assert_allclose(solution["v"], stopped, rtol=0, atol=1e-7)
    np.testing.assert_allclose(solution.sol(times)["v"], stopped, rtol=0, atol=1e-7)


@pytest.mark.parametrize("order", [2, 4])
def test_a_saved_run_resumes_with_the_same_bits(order, tmp_path):
    first = rk3(elliptic(kind="robin"), 0.2, order, 1e-6)
    first.save(tmp_path / "run")
    options = dict(method="rk3", order=order)
    ends = [
        p2.solve(elliptic(kind="robin"), (0.2, 0.4), resume=run, **options)
        for run in (first, p2.Solution.load(tmp_path / "run"))
    ]
    np.testing.assert_array_equal(ends[0]["v"], ends[1]["v"])
    assert ends[0].stats["order"] == order and error(ends[0], u=U, v=V) < 0.01


@pytest.mark.parametrize("order", [2, 4])
def test_a_backward_run_undoes_a_forward_one(order):
    def make(start):
        return p2.Problem(grid("torus", 16), {"u": start}, flux=lambda s: {"u": (s.u, 0.5 * s.u)})

    forward = rk3(make(PERIODIC.initial), 0.2, order, 1e-7)["u"]
    backward = p2.solve(make(forward[-1]), (0.2, 0), method="rk3", order=order, rtol=1e-7, atol=1e-7)["u"]
    assert np.abs(forward[-1] - forward[0]).max() > 0.5
    np.testing.assert_allclose(backward[-1], forward[0], atol=1e-5)


def test_boundary_data_that_jump_at_a_stop():
    def run(order):
        problem = p2.Problem(
            grid("uniform", 16), {"u": 0}, diffusion={"u": 0.1}, boundary=p2.Dirichlet(lambda s: 1.0 * (s.t > 0.5))
        )
        return rk3(problem, 0.8, order, 1e-5, t_stops=[0.5], t_eval=[0.499, 0.8])["u"]

    u = run(4)
    assert not u[0].any()
    np.testing.assert_allclose(u[1], run(2)[1], atol=0.01)


def heat(mesh, boundary=None):
    return p2.Problem(mesh, {"u": U.initial}, diffusion={"u": 0.1}, boundary=boundary or p2.Neumann(0))


@pytest.mark.parametrize(
    ("problem", "order", "message"),
    [
        (lambda: heat(grid("uniform", 8)), 3, "order = 3; it must be one of 2, 4"),
        (lambda: heat(grid("hole", 8)), 4, "order=4 cannot take .*mask.*order=2 can"),
        (lambda: heat(grid("net", 8)), 4, "order=4 cannot take .*Net"),
        (lambda: heat(p2.Grid(range(4), range(9))), 4, "fewer than 5 nodes"),
        (lambda: heat(grid("uniform", 8), U.condition("radiation")), 4, "which reads a field"),
        (lambda: elliptic(extra=lambda s: s.v**2), 2, "not linear in v"),
        (lambda: elliptic(extra=lambda s: s.u * s.v), 2, "not linear in v"),
        (lambda: elliptic(extra=lambda s: 0.1 * s.v_xy), 2, "not linear in v"),
        (lambda: elliptic(extra=lambda s: s.t * s.v), 2, "not linear in v.*as it is at t ="),
        (lambda: elliptic(extra=lambda s: s.x * s.y * s.v), 2, "does not separate"),
        (lambda: elliptic(extra=lambda s: -3 * s.v_yy), 2, "not elliptic"),
        (lambda: elliptic(diffusion={"v": lambda s: 1 + s.x}), 2, "only its own diffusion, as numbers"),
        (lambda: elliptic(flux=lambda s: {"v": (s.u, 0)}), 2, "a flux for the algebraic field 'v'"),
        (lambda: elliptic(boundary=p2.Robin(lambda s: 1 + s.x, 1, 1)), 2, "a / b varies along the side"),
        (lambda: elliptic(mesh="hole"), 2, "mask.* together with .*algebraic"),
    ],
)
def test_what_it_cannot_take_is_named(problem, order, message):
    with pytest.raises(p2.InputError, match=message):
        rk3(problem(), order=order)


def poisson(source, boundary):
    return p2.Problem(
        p2.Grid(*[np.linspace(0, 1, 9)] * 2), {"u": 1, "p": 0}, diffusion={"p": 1}, algebraic="p",
        source=lambda s: {"p": source(s)}, boundary=boundary,
    )  # fmt: skip


def test_singular_elliptic_equations():
    eigenvalue = 2 * (16 * np.sin(np.pi / 16)) ** 2
    with pytest.raises(p2.InputError, match="singular to working precision"):
        rk3(poisson(lambda s: s.u + eigenvalue * s.p, p2.Dirichlet(1)), order=2)
    with pytest.warns(p2.SolverWarning, match="nearly singular"):
        rk3(poisson(lambda s: s.u + eigenvalue * (1 + 1e-11) * s.p, p2.Dirichlet(1)), order=2)
    with pytest.warns(p2.SolverWarning, match="does not balance.*-1 was added") as caught:
        rk3(poisson(lambda s: s.u, p2.Neumann(0)))
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize(
    ("source", "message"),
    [(lambda s: s.u**2, "may blow up"), (lambda s: np.sqrt(1 - s.t) + 0 * s.u, r"source\['u'\] is nan")],
)
def test_a_failure_keeps_the_solution_so_far(source, message, order):
    problem = p2.Problem(grid("uniform", 8), {"u": 1}, source=lambda s: {"u": source(s)}, boundary=p2.Neumann(0))
    with pytest.raises(p2.IntegrationError, match=message) as caught:
        rk3(problem, 2.0, order, 1e-3)
    assert caught.value.t == pytest.approx(1, abs=0.01) and caught.value.solution.t[-1] == caught.value.t
