"""`rkfpde` against exact solutions. `pypdetwo validate hypack` adds the manual's example and the cavity."""

import numpy as np
import pytest
from hypack_runs import Caller, stretched, unaltered
from manufactured import U, Wave

import pypdetwo as p2
from pypdetwo._validation import hypack as validation
from pypdetwo.examples import hypack, hypack_cavity


@pytest.mark.parametrize("name", validation.CASES)
def test_the_table_of_errors_and_its_orders(name):
    checks = list(validation.error_checks(name, meshes=3))
    errors, expected = np.transpose([(check.computed, check.published) for check in checks])
    np.testing.assert_allclose(errors, expected, rtol=0.05)
    by_order = errors.reshape(2, 3, -1)
    assert (np.log2(by_order[:, 1] / by_order[:, 2]) > [[1.85], [3.7]]).all()


def test_the_manuals_example_prints_both_variants(capsys):
    hypack.main()
    assert capsys.readouterr().out == (
        "NBTYP = [6, 6, 6, 6]: 12 steps, largest error 4.3e-04\nNBTYP = [6, 6, 4, 4]: 12 steps, largest error 3.6e-04\n"
    )


def test_the_cavity_example_on_a_coarse_mesh(capsys):
    hypack_cavity.main(17)
    rows = [line.split() for line in capsys.readouterr().out.splitlines() if line.startswith("    ")]
    table = np.array([row for row in rows if row[0] != "y"], dtype=float).reshape(2, 17, 6)
    assert np.abs(table[0, :, [1, 4]] - table[0, :, [2, 5]]).max() < 0.015  # Re = 400 needs 33 points


def test_the_cavity_at_second_order_matches_the_recorded_run():
    p = hypack_cavity.steady_flow(100, 33, norder=1).w[1]
    assert p.min() == pytest.approx(-0.10042, abs=2e-4)


@pytest.mark.parametrize("norder", [1, 2])
def test_fluxes_conserve_to_rounding_on_a_uniform_periodic_mesh(norder):
    def uinit(t, x, y, nv, u):
        u[0], u[1] = 2 + np.sin(x + np.cos(y)), 0.3 + 0.5 * np.cos(2 * x - y)

    def f(t, x, y, nv, w, fm):
        fm[0], fm[1] = -w[0] * w[1], x * 0.01 - w[1] ** 2 / 2 - w[0]

    def g(t, x, y, nv, w, gm):
        gm[0], gm[1] = -np.sin(x + t) * w[0], 0.1 * w[0] * w[1] + 0.02 * y

    x, y = np.linspace(0, 2 * np.pi, 24), np.linspace(0, 2 * np.pi, 17)
    caller = Caller(x, y, [[1] * 4] * 2, norder, 1e-3, uinit=uinit, f=f, g=g)
    before, after = caller.to(0.0)[:, :-1, :-1], caller.to(0.7, 2)[:, :-1, :-1]
    assert np.abs(after - before).max() > 0.5
    np.testing.assert_allclose(after.mean(axis=(1, 2)), before.mean(axis=(1, 2)), rtol=0, atol=3e-15)


def ode(rate, start=(1.0,), eps=1e-6):
    def uinit(t, x, y, nv, u):
        u[:] = np.array(start)[:, None]

    def hu(t, x, y, nv, w, wx, wy, wxx, wxy, wyy, wx4, wy4, hum):
        hum[:] = rate(t, w)

    return Caller([0, 1, 2], [0, 1, 2], [[1] * 4] * len(start), 1, eps, uinit=uinit, hu=hu)


def test_third_order_in_time():
    errors = []
    for steps in 20, 40:
        caller = ode(lambda t, w: -2 * t * w**2, eps=1e3)
        for k in range(steps):
            caller((k + 1) / steps, 2 if k else 1)
        errors.append(abs(caller.w[0, 0, 0] - 0.5))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(3, abs=0.15)


def test_moving_dirichlet_data_keep_third_order_when_the_step_follows_the_mesh():
    errors = []
    for n in 29, 57:
        case = hypack.advection(n, inflow=4)
        caller, steps = Caller(case.xpts, case.ypts, case.nbtyp, 2, 1e3, **case.routines), 2 * (n - 1)
        for k in range(steps):
            caller((k + 1) / steps, 2 if k else 1)
        errors.append(np.abs(caller.w - case.exact(1.0, *caller.nodes)).max())
    assert np.log2(errors[0] / errors[1]) > 2.85  # 2.3 with the data of the stage times


def test_the_error_follows_the_tolerance():
    for eps in 1e-3, 1e-5, 1e-7:
        w = ode(lambda t, w: [w[1], -w[0]], (0.0, 1.0), eps).to(3.0)[:, 0, 0]
        assert 0.1 * eps < np.abs(w - [np.sin(3), np.cos(3)]).max() < 5 * eps


@pytest.mark.parametrize("tight", [dict(epsabs=[1, 1e-15], epsrel=0), dict(epsabs=0, epsrel=[1e-2, 1e-7])])
def test_each_variable_has_its_own_tolerance_and_norm(tight):
    caller = ode(lambda t, w: [-0.01 * w[0], -3 * w[1]], (1e6, 1e-8))
    assert caller.to(1.0, **tight)[1, 0, 0] == pytest.approx(1e-8 * np.exp(-3), rel=1e-5, abs=0)
    steps, caller.t = caller.iwork[0], 0.0
    caller(1.0, **{name: np.flip(value) for name, value in tight.items()} | {"epsrel": [1e-7, 1e-2]})
    assert caller.iwork[0] < steps / 4


def test_a_forcing_that_vanishes_at_the_start_middle_and_end_is_not_missed():
    w = ode(lambda t, w: np.sin(2 * np.pi * t) ** 2, (0.0,)).to(1.0)
    np.testing.assert_allclose(w, 0.5, atol=1e-5)


def test_few_steps_are_rejected_where_stability_limits_them():
    case = hypack.heat(21)
    caller = Caller(case.xpts, case.ypts, case.nbtyp, 2, 1e-3, **case.routines)
    caller(1.0)
    assert caller.iwork[0] > 100 and caller.iwork[1] < 0.05 * caller.iwork[0]


@pytest.mark.parametrize("norder", [1, 2])
def test_acoustics_between_symmetric_walls(norder):
    def exact(t, x, y):
        x, y, speed = np.pi * x, 2 * np.pi * y, np.sqrt(5) * np.pi
        swing = np.sin(speed * t) / np.sqrt(5)
        return [
            np.cos(x) * np.cos(y) * np.cos(speed * t),
            np.sin(x) * np.cos(y) * swing,
            2 * np.cos(x) * np.sin(y) * swing,
        ]

    def uinit(t, x, y, nv, u):
        u[:] = exact(t, x, y)

    def f(t, x, y, nv, w, fm):
        fm[0], fm[1], fm[2] = -w[1], -w[0], 0

    def g(t, x, y, nv, w, gm):
        gm[0], gm[1], gm[2] = -w[2], 0, -w[0]

    errors = []
    for n in 16, 32:
        types = [[2, 2, 2, 2], [3, 2, 3, 2], [2, 3, 2, 3]]
        caller = Caller(stretched(n + 1), stretched(3 * n // 2 + 1), types, norder, 1e-7, uinit=uinit, f=f, g=g)
        errors.append(np.abs(caller.to(0.3) - exact(0.3, *caller.nodes)).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2 * norder, abs=0.2)


@pytest.mark.parametrize("role", ["hu", "hp"])
def test_all_seven_derivatives_are_exact_for_a_quartic(role):
    seen = {}

    def note(t, x, y, nv, w, *derivatives):
        seen.update(
            zip(("wx", "wy", "wxx", "wxy", "wyy", "wx4", "wy4"), (d[0].copy() for d in derivatives), strict=True)
        )
        return 0.0

    def uinit(t, x, y, nv, u):
        u[0] = x**4 * y + 2 * y**4 * x

    def hu(*arguments):
        arguments[-1][0] = note(*arguments[:-1])

    routines = {"hu": hu, "hp": lambda *_: 0.0} if role == "hu" else {"hp": note}
    caller = Caller(
        stretched(9), stretched(8), [[6] * 4, [4] * 4], uinit=uinit, utbdy=unaltered, gbdy=lambda *_: 0.0,
        pcofx=hypack.laplacian, pcofy=hypack.laplacian, **routines,
    )  # fmt: skip
    caller(0.0)
    x, y = caller.nodes
    exact = dict(
        wx=4 * x**3 * y + 2 * y**4, wy=x**4 + 8 * y**3 * x, wxx=12 * x**2 * y, wxy=4 * x**3 + 8 * y**3,
        wyy=24 * y**2 * x, wx4=24 * y, wy4=48 * x,
    )  # fmt: skip
    for name, values in exact.items():
        np.testing.assert_allclose(seen[name].reshape(8, 9).T[2:-2, 2:-2], values[2:-2, 2:-2], atol=1e-10, err_msg=name)


def coupled(n, types, p, norder):
    """u_t = p_x - p_y - u + s and (1 + x / 2) p_xx + p_x - p + 2 p_yy = u + r; p's conditions move with time."""
    varying = types[0] > 3

    def uinit(t, x, y, nv, u):
        u[0] = p(t, x, y)

    def hu(t, x, y, nv, w, wx, wy, wxx, wxy, wyy, wx4, wy4, hum):
        hum[0] = wx[1] - wy[1] - w[0] + p(t, x, y, "t") - p(t, x, y, "x") + p(t, x, y, "y") + p(t, x, y)

    def pcofx(x):
        return 1 + varying * x / 2, 1.0 * varying, -1.0

    def hp(t, x, y, nv, w, wx, wy, wxx, wxy, wyy, wx4, wy4):
        a, b, c = pcofx(x)
        return w[0] + a * p(t, x, y, "xx") + b * p(t, x, y, "x") + (c - 1) * p(t, x, y) + 2 * p(t, x, y, "yy")

    def abdy(t, x, y, nside, m):
        return (2.5 - nside) * (1 + 5 * t)

    def gbdy(t, x, y, nside, m):
        if m == 1 or types[nside - 1] == 4:
            return p(t, x, y)
        return p(t, x, y, "yx"[nside % 2]) + abdy(t, x, y, nside, m) * p(t, x, y)

    caller = Caller(
        stretched(n + 1), stretched(3 * n // 4 + 1, 0.8), [np.minimum(types, 4), types], norder, 1e-8, uinit=uinit,
        hu=hu, hp=hp, abdy=abdy, gbdy=gbdy, pcofx=pcofx, pcofy=lambda y: (2.0, 0.0, 0.0),
    )  # fmt: skip
    return np.abs(caller.to(0.02) - p(0.02, *caller.nodes)).max(axis=(1, 2))


@pytest.mark.parametrize(
    ("types", "p"),
    [
        ([4, 4, 4, 4], U),
        ([5, 5, 5, 5], U),
        ([1, 5, 1, 4], Wave(2 * np.pi)),
        ([4, 1, 5, 1], Wave(1.3, 0.0, 2 * np.pi / 0.8)),
        ([2, 2, 3, 2], Wave(np.pi / 2, 0.0, np.pi / 0.8, 0.0, 0.0)),
        ([3, 3, 2, 2], Wave(np.pi / 2, 0.0, np.pi / 1.6, np.pi / 2, 0.0)),
    ],
)
@pytest.mark.parametrize("norder", [1, 2])
def test_the_order_of_the_elliptic_variable_under_each_condition(norder, types, p):
    u_order, p_order = np.log2(coupled(24, types, p, norder) / coupled(48, types, p, norder))
    # Beside a side that is not periodic or mirrored, p_x is of one order less at NORDER 2, and u integrates it.
    assert p_order > 2 * norder - 0.4 and u_order > norder + 0.7


def test_p_is_sepelis_on_a_uniform_mesh_and_so_of_third_order_where_a_mixed_side_meets_a_dirichlet_one():
    def gbdy(t, x, y, nside, m):
        return U(t, x, y, "x" * (nside == 1) + "y" * (nside == 4))

    errors = []
    for n in 64, 128:
        mesh = np.linspace(0, 1, n + 1)
        caller = Caller(
            mesh, mesh, [[4] * 4, [5, 4, 4, 5]], uinit=lambda t, x, y, nv, u: u.fill(0.0), gbdy=gbdy,
            abdy=lambda *_: 0.0, hp=lambda t, x, y, *_: U(t, x, y, "xx") + U(t, x, y, "yy"),
            pcofx=hypack.laplacian, pcofy=hypack.laplacian,
        )  # fmt: skip
        p, usol = caller.to(0.0)[1], U(0, *caller.nodes)
        errors.append(np.abs(p - usol).max())
        grhs = U(0, *caller.nodes, "xx") + U(0, *caller.nodes, "yy")
        p2.sepeli(
            0, 4, 0, 1, n, 2, None, 0, gbdy(0, 1, mesh, 1, 2), 0, 0, 1, n, 4, gbdy(0, mesh, 0, 4, 2), 0, None, 0,
            hypack.laplacian, hypack.laplacian, grhs, usol, n + 1, None,
        )  # fmt: skip
        np.testing.assert_allclose(p, usol, rtol=0, atol=1e-11)
    assert np.log2(errors[0] / errors[1]) == pytest.approx(3, abs=0.15)


def test_a_singular_elliptic_equation_is_perturbed_as_in_sepeli(capsys):
    case = hypack.vortices(17)
    caller = Caller(case.xpts, case.ypts, case.nbtyp, **case.routines)
    w, caller.t = caller.to(0.1), 0.0
    shifted = caller.to(0.1, hp=p2.vectorized(lambda *arguments: 0.25 - arguments[4][0]), nbug=1)
    np.testing.assert_allclose(shifted, w, atol=1e-12)
    assert abs(w[1, :-1, :-1].mean()) < 1e-14
    assert "pertrb = 2.5000e-01" in capsys.readouterr().out
