"""PDETWO routines through `solve`."""

import pickle

import numpy as np
import pytest
from manufactured import grid

import pypdetwo as p2
from pypdetwo.examples import melgaard

MESH = grid("stretched", 8)


def f(t, x, y, u, ux, uy, duxx, duyy, udot, npde):
    udot[0] = duxx[0, 0] + duyy[0, 0] + u[1] * (t > 0.2)
    udot[1] = duxx[1, 1] + duyy[1, 1] + duxx[1, 0] + duyy[1, 0] - x * u[0]


def d(t, x, y, u, dval, npde):
    dval[0, 0], dval[0, 1], dval[1, 0], dval[1, 1] = 1 + u[0] ** 2, 0, 0.1, 0.5


def bndryh(t, x, y, u, a, b, c, npde):
    a[:], b[:], c[:] = 1, 0, 1 + np.sin(5 * t) * x


def bndryv(t, x, y, u, a, b, c, npde):
    a[:], b[:], c[:] = 2, 1 if x > 0.5 else -1, 2 + y


def make_common(**changes):
    routines = {"f": f, "dh": d, "dv": d, "bndryh": bndryh, "bndryv": bndryv}
    return p2.Common(npde=2, xmesh=MESH.x, ymesh=MESH.y, **{**routines, **changes})


def vectorized_common():
    def sides(t, x, y, u, a, b, c, npde):
        a[:], b[:], c[:] = 2, np.where(x > 0.5, 1, -1), 2 + y

    routines = {"f": f, "dh": d, "dv": d, "bndryh": bndryh, "bndryv": sides}
    return make_common(**{role: p2.vectorized(routine) for role, routine in routines.items()})


def stated():
    fixed, robin = p2.Dirichlet(lambda s: 1 + np.sin(5 * s.t) * s.x), p2.Robin(2, 1, lambda s: 2 + s.y)
    sides = {"left": robin, "right": robin, "bottom": fixed, "top": fixed}
    return p2.Problem(
        MESH,
        {"u1": 1, "u2": 1},
        diffusion={"u1": lambda s: 1 + s.u1**2, "u2": 0.5, ("u2", "u1"): 0.1},
        source=lambda s: {"u1": s.u2 * (s.t > 0.2), "u2": -s.x * s.u1},
        boundary={"u1": sides, "u2": sides},
    )


@pytest.mark.parametrize("options", [{}, {"method": "adams", "iteration": "newton"}])
def test_a_problem_and_its_pdetwo_routines_are_one_discrete_system(options):
    times = np.linspace(0, 0.4, 6)
    options = {**options, "t_eval": times, "t_stops": [0.2], "rtol": 1e-7, "atol": 1e-7, "dense_output": True}
    legacy = p2.solve(p2.Problem.from_common(vectorized_common(), np.ones((2, 9, 7))), (0, 0.4), **options)
    modern = p2.solve(stated(), (0, 0.4), **options)
    for name in ("u1", "u2"):
        np.testing.assert_allclose(legacy[name], modern[name], atol=1e-6)
        np.testing.assert_allclose(legacy.sol(times)[name], modern[name], atol=1e-6)


def test_it_agrees_with_driveb_and_leaves_its_run_alone():
    common, u0 = melgaard.example3()
    u = u0.copy()
    p2.driveb(u.size, 0.0, 1e-8, u, 0.5, 1e-8, 22, 1, 11, 11, common=common)
    steps = common.nstep
    solution = p2.solve(p2.Problem.from_common(common, u0), (0, 0.5), rtol=1e-8, atol=1e-8)
    np.testing.assert_allclose(
        [solution["u1"][-1, 1:-1, 1:-1], solution["u2"][-1, 1:-1, 1:-1]], u[:, 1:-1, 1:-1], atol=1e-6
    )
    assert common.nstep == steps


def test_it_pickles_and_resumes():
    problem = p2.Problem.from_common(make_common(), np.ones(2 * 9 * 7))
    first = p2.solve(problem, (0, 0.01), rtol=1e-3, atol=1e-3)
    results = [p2.solve(p, (0.01, 0.011), resume=first)["u2"] for p in (problem, pickle.loads(pickle.dumps(problem)))]
    np.testing.assert_array_equal(*results)


def test_refusals():
    def broken(t, x, y, u, dval, npde):
        dval[:] = np.nan

    u0 = np.ones((2, 9, 7))
    with pytest.raises(p2.InputError, match="must be a Common"):
        p2.Problem.from_common(None, u0)
    with pytest.raises(p2.InputError, match="u0 has shape"):
        p2.Problem.from_common(make_common(), u0.T)
    with pytest.raises(p2.InputError, match="dv.*at the start"):
        p2.solve(p2.Problem.from_common(make_common(dv=broken), u0), (0, 1))
    with pytest.raises(p2.InputError, match="'adi' cannot take the PDETWO routines.* by 'bdf', 'adams'$"):
        p2.solve(p2.Problem.from_common(make_common(), u0), (0, 1), method="adi")
