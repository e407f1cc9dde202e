"""Second order in space, by exact solutions, for each kind of grid, condition and term.

The Robin trial on a wavy net with a hole is part of `pypdetwo validate curvilinear`.
"""

import numpy as np
import pytest
from manufactured import PERIODIC, U, V, error, grid, heat, observed_order

import pypdetwo as p2
from pypdetwo.examples import curvilinear

LEAST_ORDER = 1.8
KINDS = ("dirichlet", "neumann", "robin", "radiation", "oblique")


def sizes(mesh, one_sided):
    """At the skew corners of the net, one-sided residuals near their order slowly: 1.65, 1.85, 1.92 from n = 16."""
    return (32, 64) if one_sided and "net" in mesh else (16, 32)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("mesh", ["hole", "net with hole"])
def test_each_condition(mesh, kind):
    order, finest = observed_order(lambda n: heat(grid(mesh, n), U, kind), sizes(mesh, kind == "oblique"), u=U)
    assert order > LEAST_ORDER and finest < 1e-3


@pytest.mark.parametrize("mesh", ["uniform", "stretched", "ell", "net", "mirrored net"])
def test_each_bounded_grid(mesh):
    order, finest = observed_order(lambda n: heat(grid(mesh, n), U, "robin"), u=U)
    assert order > LEAST_ORDER and finest < 1e-3


@pytest.mark.parametrize(
    ("mesh", "kind"),
    [("torus", "robin"), ("cylinder", "dirichlet"), ("sieve", "robin"), ("sieve", "oblique"), ("channel", "neumann")],
)
def test_each_periodic_grid(mesh, kind):
    order, finest = observed_order(lambda n: heat(grid(mesh, n), PERIODIC, kind), u=PERIODIC)
    assert order > LEAST_ORDER and finest < 3e-2


def nonlinear(mesh, kind):
    def source(s):
        u, squared = U.at(s), U.at(s, "x") ** 2 + U.at(s, "y") ** 2
        return {"u": U.at(s, "t") - (1 + u**2) * U.laplacian(s) - 2 * u * squared}

    diffusion = {"u": lambda s: 1 + s.u**2}
    return p2.Problem(mesh, {"u": U.initial}, diffusion=diffusion, source=source, boundary=U.condition(kind))


def anisotropic(mesh, kind):
    def source(s):
        return {"u": U.at(s, "t") - (2 + s.x + s.t) * U.at(s, "xx") - U.at(s, "x") - 0.4 * U.at(s, "yy")}

    diffusion = {"u": (lambda s: 2 + s.x + s.t, 0.4)}
    return p2.Problem(mesh, {"u": U.initial}, diffusion=diffusion, source=source, boundary=U.condition(kind))


def flux(mesh, kind):
    return p2.Problem(
        mesh,
        {"u": U.initial},
        diffusion={"u": 0.5},
        flux=lambda s: {"u": (s.u**2 / 2, -s.y * s.u)},
        source=lambda s: {"u": U.at(s, "t") - U.laplacian(s) / 2 + U.at(s) * (U.at(s, "x") - 1) - s.y * U.at(s, "y")},
        boundary=U.condition(kind),
    )


def first_derivatives(mesh, kind):
    def source(s):
        forcing = U.at(s, "t") - U.laplacian(s) + U.at(s) * U.at(s, "x") - 2 * U.at(s, "y")
        return {"u": forcing - s.u * s.u_x + 2 * s.u_y}

    return p2.Problem(mesh, {"u": U.initial}, diffusion={"u": 1}, source=source, boundary=U.condition(kind))


def second_derivatives(mesh, kind):
    def source(s):
        forcing = U.at(s, "t") - U.at(s) * U.at(s, "xx") - 0.6 * U.at(s, "xy") - U.at(s, "yy")
        return {"u": forcing + s.u * s.u_xx + 0.6 * s.u_xy + s.u_yy}

    return p2.Problem(mesh, {"u": U.initial}, source=source, boundary=U.condition(kind))


@pytest.mark.parametrize("term", [nonlinear, anisotropic, flux, first_derivatives, second_derivatives])
@pytest.mark.parametrize(("mesh", "kind"), [("stretched", "robin"), ("hole", "dirichlet"), ("net", "robin")])
def test_each_term(term, mesh, kind):
    order, finest = observed_order(lambda n: term(grid(mesh, n), kind), sizes(mesh, term is second_derivatives), u=U)
    assert order > LEAST_ORDER and finest < 1e-3


@pytest.mark.parametrize(
    ("mesh", "kinds"),
    [("net", ("neumann", "robin")), ("net with hole", ("robin", "dirichlet")), ("hole", ("oblique", "neumann"))],
)
def test_cross_diffusion(mesh, kinds):
    def source(s):
        drift = U.at(s, "x") * V.at(s, "x") + U.at(s, "y") * V.at(s, "y") + U.at(s) * V.laplacian(s)
        return {
            "u": U.at(s, "t") - U.laplacian(s) + 0.2 * drift,
            "v": V.at(s, "t") - 2 * V.laplacian(s) - 0.3 * U.at(s, "xx") - 0.1 * U.at(s, "yy"),
        }

    def make(n):
        return p2.Problem(
            grid(mesh, n),
            {"u": U.initial, "v": V.initial},
            diffusion={"u": 1, "v": 2, ("u", "v"): lambda s: -0.2 * s.u, ("v", "u"): (0.3, 0.1)},
            source=source,
            boundary={"u": U.condition(kinds[0]), "v": V.condition(kinds[1], "v")},
        )

    order, finest = observed_order(make, u=U, v=V)
    assert order > LEAST_ORDER and finest < 1e-3


@pytest.mark.parametrize(("mesh", "kind"), [("stretched", "robin"), ("hole", "oblique"), ("net", "dirichlet")])
def test_algebraic_field_from_a_wrong_guess(mesh, kind):
    def source(s):
        return {
            "u": U.at(s, "t") - U.laplacian(s) + s.v_x - V.at(s, "x"),
            "v": s.u - U.at(s) + V.at(s) ** 3 - s.v**3 - V.laplacian(s),
        }

    def make(n):
        boundary = {"u": U.condition("neumann"), "v": V.condition(kind, "v")}
        return p2.Problem(
            grid(mesh, n), {"u": U.initial, "v": 0}, diffusion={"u": 1, "v": 1}, source=source,
            boundary=boundary, algebraic=["v"],
        )  # fmt: skip

    order, finest = observed_order(make, u=U, v=V)
    assert order > LEAST_ORDER and finest < 1e-3
    assert error(p2.solve(make(32), (0, 0)), v=V) < 1e-3


def test_a_different_condition_on_each_side():
    def make(n):
        mesh = grid("hole", n)
        problem = heat(mesh, U, "robin")
        sides = {side: U.condition(kind) for side, kind in zip(mesh.sides, KINDS[::-1], strict=True)}
        return p2.Problem(mesh, {"u": U.initial}, diffusion={"u": 1}, source=problem._source, boundary={"u": sides})

    order, finest = observed_order(make, u=U)
    assert order > LEAST_ORDER and finest < 1e-3


@pytest.mark.parametrize("mesh", ["stretched", "net"])
@pytest.mark.parametrize("form", ["flux", "source"])
def test_outflow(mesh, form):
    def carried(t, x, y):
        return U(0.0, x - t, y - 0.7 * t)

    def make(n):
        inflow = p2.Dirichlet(lambda s: carried(s.t, s.x, s.y))
        term = (lambda s: {"u": (s.u, 0.7 * s.u)}) if form == "flux" else lambda s: {"u": -s.u_x - 0.7 * s.u_y}
        sides = {"left": inflow, "bottom": inflow, "right": p2.Outflow(), "top": p2.Outflow()}
        return p2.Problem(grid(mesh, n), {"u": U.initial}, boundary={"u": sides}, **{form: term})

    order, finest = observed_order(make, (32, 64), end=0.25, u=carried)
    assert order > LEAST_ORDER and finest < 1e-3


@pytest.mark.parametrize("form", ["diffusion", "source"])
def test_constant_slope_at_corners(form):
    """Each edge of a corner keeps its own normal: along the bisector this slope would be 1.41."""

    def make(n):
        x = np.linspace(-1, 1, n + 1)
        term = {"u": 1} if form == "diffusion" else lambda s: {"u": s.u_xx + s.u_yy}
        initial = {"u": lambda x, y: (x**2 + y**2) / 2}
        return p2.Problem(p2.Grid(x, x), initial, boundary=p2.Neumann(1), **{form: term})

    assert error(p2.solve(make(8), (0, 1)), u=lambda t, x, y: (x**2 + y**2) / 2 + 2 * t) < 1e-6


def test_fourth_order_equation_as_two_fields():
    """u_t = -Lap Lap u: neither field diffuses itself, and each one's slope acts in the other's equation."""

    def mode(t, x, y):
        return np.exp(-4 * t) * np.cos(x) * np.cos(y)

    def make(n):
        x = np.linspace(0, np.pi, n + 1)
        return p2.Problem(
            p2.Grid(x, x),
            {"u": lambda x, y: mode(0, x, y), "w": 0},
            diffusion={("u", "w"): 1, ("w", "u"): -1},
            source=lambda s: {"w": -s.w},
            boundary=p2.Neumann(0),
            algebraic="w",
        )

    order, finest = observed_order(make, u=mode)
    assert order > LEAST_ORDER and finest < 1e-3


@pytest.mark.parametrize("algebraic", [(), ("u",)])
def test_steady_heat_flow_in_an_annulus(algebraic):
    def steady(t, x, y):
        return 1 - np.log(np.hypot(x, y)) / (np.log(2) + 1 / 6)

    def make(n):
        boundary = {"u": {"left": p2.Dirichlet(1), "right": p2.Robin(3, 1, 0)}}
        return p2.Problem(curvilinear.annulus(n), {"u": 0}, diffusion={"u": 1}, boundary=boundary, algebraic=algebraic)

    order, finest = observed_order(make, sizes=(8, 16), end=20, u=steady)
    assert order > LEAST_ORDER and finest < 1e-3
