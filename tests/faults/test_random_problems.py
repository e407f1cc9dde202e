"""Seeded random kinds of region, condition and method. Between them they reach every kernel."""

import warnings

import numpy as np
import pytest
from faults.depth import seeded
from faults.random_cases import SEEDS, meshes
from faults.solvers import LEGS, LINEAR_SOLVERS, METHODS, SOLVERS, Driveb, Rkfpde, Sepeli
from hypothesis import given
from hypothesis import strategies as st

import pypdetwo as p2

pytestmark = pytest.mark.quick

CONDITIONS = (
    p2.Dirichlet(lambda s: 1 + s.t * np.cos(s.x + s.y)),
    p2.Neumann(0.1),
    p2.Robin(1, 2, lambda s: 1 + s.t),
    p2.Condition(lambda s: s.u_n + s.u**3 - 1),
)


@st.composite
def regions(draw, plain):
    nx, ny = draw(st.integers(7, 17)), draw(st.integers(7, 17))
    x, y = np.linspace(0, 2 * np.pi, nx), np.linspace(0, 2 * np.pi, ny)
    if plain:
        return p2.Grid(x, y)
    periodic, mask = draw(st.tuples(st.booleans(), st.booleans())), np.ones((nx, ny), bool)
    mask[3 : nx - 3, 3 : ny - 3] = draw(st.booleans())
    if draw(st.booleans()):
        return p2.Grid(x + 0.3 * np.sin(x), y, periodic, mask)
    k, r = np.meshgrid(x, y, indexing="ij")
    metric = draw(st.sampled_from(["inverse", "points"]))
    return p2.Net(k + 0.1 * np.sin(r), r + 0.1 * np.sin(k), metric=metric, periodic=periodic, mask=mask)


@st.composite
def problems(draw, plain, simple):
    grid, names = draw(regions(plain)), "uvw"[: draw(st.integers(1, 3))]
    kinds = st.sampled_from(CONDITIONS[: 3 if simple else 4])
    boundary = {name: {side: draw(kinds if name == "u" else st.sampled_from(CONDITIONS[:3])) for side in grid.sides}
                for name in names}  # fmt: skip
    algebraic = tuple(names[1:2]) if not simple and draw(st.booleans()) else ()
    slope = draw(st.sampled_from([None, "u_x", "u_yy"] if simple else [None, "u_x", "u_yy", "u_xy"]))
    cross = {("u", "v"): 0.05} if "v" in names and not simple and draw(st.booleans()) else {}

    def source(s):
        own = {name: s.u - getattr(s, name) for name in names}
        return own | {"u": 0.2 * np.cos(getattr(s, names[-1])) + (0.05 * getattr(s, slope) if slope else 0)}

    return p2.Problem(
        grid,
        {name: lambda x, y, k=k: 1 + 0.2 * np.sin(x + k) * np.cos(y) for k, name in enumerate(names)},
        diffusion=dict.fromkeys(names, 0.5) | {"u": draw(st.sampled_from([(0.3, 0.6), lambda s: 0.4 * s.u]))} | cross,
        flux=draw(st.sampled_from([None, lambda s: {"u": (0.1 * s.u**2, -0.2 * s.u)}])),
        source=source,
        boundary=boundary,
        algebraic=algebraic,
    )


OPTIONS = {
    "bdf": {"linear_solver": ("multigrid", "sparse", "auto"), "max_order": (2, 5)},
    "adams": {"iteration": ("functional", "newton")},
    "rk3": {"order": (2, 4)},
    "adi": {},
    "hopscotch": {"direction": ("auto", "x", "y")},
    "lugr": {"levels": (1, 2)},
}


@pytest.mark.parametrize("method", METHODS)
def test_a_method_agrees_with_bdf_or_says_what_it_cannot_take(method):
    solved = []
    options = st.fixed_dictionaries({key: st.sampled_from(values) for key, values in OPTIONS[method].items()})
    simple = st.just(False) if method == "bdf" else st.sampled_from([True, True, False])

    @seeded(5)
    @given(simple.flatmap(lambda simple: problems(method == "lugr", simple)), options)
    def check(problem, options):
        settings = dict(t_span=(0, 0.1), rtol=1e-3, atol=1e-3)
        try:
            found = p2.solve(problem, method=method, **settings, **options)
        except p2.InputError as error:
            assert method != "bdf" and ("cannot take" in str(error) or "odd number of lines" in str(error))
            return
        wanted, inside = p2.solve(problem, linear_solver="band", **settings), problem.grid.mask
        same_differences = method != "lugr" and options.get("order") != 4 and not problem._algebraic
        for name in found:
            assert np.abs(found[name] - wanted[name])[-1, inside].max() < (0.01 if same_differences else 0.3)
        solved.append(problem)

    check()
    assert solved


@seeded(12)
@given(
    meshes(Driveb), st.integers(1, 3), st.sampled_from(["driveb", "drivep"]), st.sampled_from(LINEAR_SOLVERS),
    st.sampled_from([10, 11, 12, 13, 20, 21, 22, 23]), st.sampled_from([0, 2]),
)  # fmt: skip
def test_every_method_of_gearb(mesh, fields, driver, solver, mf, index):
    run = SOLVERS[f"{driver}-{solver}"](mesh=mesh, fields=fields, mf=mf)
    run.advance(0.01)
    run.changes["index"] = index
    run.advance(LEGS[0])
    assert np.abs(run.result() - run.expected(run.returned.tout)).max() < run.accuracy


SIDES = st.sampled_from([(1, 1), (2, 3), (3, 2), (4, 5), (5, 6), (6, 4), (6, 6), (5, 5)])


@seeded(12)
@given(meshes(Rkfpde, most=14), st.integers(1, 2), st.sampled_from([1, 2]), SIDES, SIDES)
def test_every_boundary_type_of_rkfpde(mesh, fields, norder, across, along):
    """The conditions do not suit the known solution, so this asks only that the numbers stay of its size."""
    types = np.array([[across[0], along[0], across[1], along[1]]] * (fields + 1))
    types[-1, types[-1] == 6] = 4
    run = SOLVERS["rkfpde"](mesh=mesh, fields=fields, nbtyp=types, norder=norder, epsabs=0.1, m=1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", p2.SolverWarning)
        run.changes["pcofx"] = lambda x: (1.0, 0.0, -1.0)
        assert np.abs(run.finish((0.005,))).max() < 100


@seeded(25)
@given(meshes(Sepeli, most=40), st.integers(0, 4), st.integers(0, 4), st.sampled_from([2, 4]), SEEDS)
def test_every_condition_of_sepeli(mesh, mbdcnd, nbdcnd, iorder, seed):
    """A constant solves it, whatever the coefficients: constant, varying, or with strong convection."""
    rng = np.random.default_rng(seed)

    def coefficients():
        varying, convection = rng.choice([0.0, 0.4]), rng.choice([0.0, 0.5, 30.0])
        return lambda z: (1 + varying * np.sin(np.pi * z / 2), convection, -1.0)

    run = SOLVERS["sepeli"](mesh=mesh, mbdcnd=mbdcnd, nbdcnd=nbdcnd, iorder=iorder)
    run.changes = dict(cofx=coefficients(), cofy=coefficients(), grhs=np.full((run.nx, run.ny), -6.0))
    run.changes |= {key: np.full_like(run[key], 3 * sign) for key, sign in dict(bda=-1, bdb=1, bdc=-1, bdd=1).items()}
    run["usol"][[0, -1]] = run["usol"][:, [0, -1]] = 3
    assert np.abs(run.finish() - 3).max() < 1e-8
