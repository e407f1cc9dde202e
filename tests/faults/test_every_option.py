"""Every option has an effect. The tables are held against the signatures, so a new option needs an entry here."""

import contextlib
import copy
import inspect
import io
import os
import re
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from faults import equation as eq
from faults import solvers
from faults.meddling import same_bits
from faults.solvers import LEADERS, LEGS, METHODS, SOLVERS, parameters

import pypdetwo as p2
from pypdetwo._kernels import multigrid

HOLE = np.ones((13, 9), bool)
HOLE[5:8, 3:6] = False
RADIUS, ANGLE = np.meshgrid(np.linspace(1, 2, 13), np.linspace(0, 2 * np.pi, 9), indexing="ij")
RING = {"x": RADIUS * np.cos(ANGLE), "y": RADIUS * np.sin(ANGLE), "u": RADIUS}
WAVY = {"g": lambda k, y: k + 0.01 * k**3 + 0.1 * y, "f": lambda r, x: r + 0.1 * np.sin(x)}
CHANNEL = {"g": lambda k, y: k + 0 * y, "f": lambda r, x: r + 0 * x, "u": RADIUS}


def ones(t, x, y, nv, u):
    u[:] = 1


def identity(n, t, u, pw, n0, ml, mu):
    pw[:, ml] = 1


SINGULAR = {"pdb": identity, "miter": 1, "con": -1.0}


class Given:
    """A value that has its effect only together with other `changes`."""

    def __init__(self, value, **changes):
        self.value, self.changes = value, changes


# By door and argument, a value that must change what a run gives or tells. An argument that the adapter passes as a
# float needs no entry, nor does an array, a routine or a size: other tests show that each of those is read.
DRIVER = {"mf": 13, "index": Given(3, second_call=True), "on_error": Given("return", eps=-1.0)}
EFFECTS = {
    p2.Common: {"linear_solver": "sparse"},
    p2.psetm: {"miter": Given(1, pdb=eq.pdb_1976), "on_error": Given("return", **SINGULAR)},
    p2.driveb: DRIVER,
    p2.drivep: DRIVER,
    p2.decb: {"on_error": Given("return", b=np.zeros((14, 8)))},
    p2.sepeli: {
        "iorder": Given(2, grhs=np.sin(RADIUS * ANGLE)), "mbdcnd": 2, "nbdcnd": 4, "a": 1, "b": 11, "c": 1, "d": 7,
        "on_error": Given("return", iorder=3),
    },
    p2.rkfpde: {
        "nvp": Given(0, epsabs=1e-3, epsrel=1e-3, uinit=ones, hu=None, f=None, g=None),
        "norder": 1, "iflag": Given(-1, epsabs=1e-6, epsrel=1e-6), "iswdr": ["wx", "wy"], "ispdr": ["wxx"],
        "nbug": 1, "on_error": Given("return", norder=3),
        "epsabs": Given(1e-6, epsrel=1e-6), "epsrel": Given(1e-6, epsabs=1e-6),
    },
    p2.SplitInfo: {"hmin": Given(1e-2, tol=1e-6), "tol": 1e-4},
    p2.splitmethod: {"method": "hopscotch", "direction": Given("rows", method="hopscotch")},
    p2.d03raf: {
        "xmin": 1, "xmax": 11, "ymin": 1, "ymax": 7, "itrace": 1, "ifail": Given(1, tols=-1.0),
        "ind": Given(0, second_call=True), "dt": np.array([0.005, 0, 0.1]), "opti": [1, 0, 0, 0],
        "optr": np.full((3, 2), 2.0),
    },
    p2.Net: {"metric": "points", "periodic": Given((False, True), **RING), "mask": HOLE},
    p2.Net.from_lines: {
        "shape": Given((9, 13), u=np.ones((9, 13)), guess=0.0), "outer": Given(True, **WAVY), "mask": HOLE,
        "periodic": Given((False, True), outer=True, **CHANNEL),
    },
    p2.Grid: {"periodic": (True, False), "mask": HOLE},
    p2.Problem: {"algebraic": "v", "diffusion": {"u": 1}, "boundary": p2.Dirichlet(0)},
    p2.solve: {
        "method": "adams", "t_eval": [0.01, 0.02], "atol": Given(1e-4, rtol=1e-4), "rtol": Given(1e-4, atol=1e-4),
        "max_step": 0.005, "t_stops": [0.02], "dense_output": True, "progress": True,
        "resume": Given(None, second_call=True),
    },
}  # fmt: skip
GEAR = {"first_step": 1e-3, "max_order": Given(1, rtol=1e-5, atol=1e-5)}
METHOD_EFFECTS = {
    "bdf": GEAR | {"linear_solver": "sparse"},
    "adams": GEAR | {"iteration": "newton", "linear_solver": Given("sparse", iteration="newton")},
    "rk3": {"order": 4},
    "adi": {"first_step": 1e-3},
    "hopscotch": {"first_step": 1e-3, "direction": "y"},
    "lugr": {"first_step": 1e-3, "levels": 1, "space_tolerance": 1.0, "scale": 100.0},
}
# Shown by the tests at the end, since by design they leave the numbers alone.
UNSEEN_IN_RESULTS = {"threads", "intl"}
BUILT_BY_THE_ADAPTER = {"self", "common", "info", "grid", "initial", "problem", "pdb"}


@cache
def finished(name):
    run = SOLVERS[name]()
    run.finish(LEGS[:1])
    return run


def cases():
    doors = set()
    for name in LEADERS:
        for door in SOLVERS[name].func.doors:
            if door not in doors and (door is not p2.Common or name == "driveb-band"):
                doors.add(door)
                yield pytest.param(name, door, id=door.__qualname__)


def observed(name, changes, later=None):
    """All that a user can see of a run. `later` holds changes for a second call."""
    run, printed = SOLVERS[name](changes=copy.deepcopy(changes)), io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed), warnings.catch_warnings():
        warnings.simplefilter("ignore", p2.SolverWarning)
        try:
            run.advance(LEGS[0])
            if later is not None:
                run.changes |= later
                run.advance(LEGS[1])
        except (p2.InputError, p2.IntegrationError) as error:
            return error
    return np.asarray(run.result()).tobytes(), repr(run.report()), printed.getvalue()


@cache
def as_it_stands(name):
    return observed(name, {})


def assert_has_effect(name, key, value):
    given = value if isinstance(value, Given) else Given(value)
    base = dict(given.changes)
    if base.pop("second_call", False):
        before, after = observed(name, base, {}), observed(name, base, {key: given.value})
    else:
        before = observed(name, base) if base else as_it_stands(name)
        after = observed(name, base | {key: given.value})
    assert not isinstance(after, p2.InputError), (key, after)
    assert repr(after) != repr(before), f"{key} has no effect"


@pytest.mark.parametrize(("name", "door"), list(cases()))
def test_each_argument_has_an_effect(name, door):
    run, table = SOLVERS[name](), EFFECTS.get(door, {})
    passed = finished(name).args | run.args
    assert set(table) <= set(parameters(door))
    for key in parameters(door):
        value = passed.get(key)
        if key in table:
            assert_has_effect(name, key, table[key])
        elif isinstance(value, float):
            assert_has_effect(name, key, value / 2 or 0.03125)
        elif not (isinstance(value, np.ndarray) or callable(value)):
            assert key in {*run.sizes, *UNSEEN_IN_RESULTS, *BUILT_BY_THE_ADAPTER}, f"{key} needs an entry in EFFECTS"


@pytest.mark.parametrize("method", METHODS)
def test_each_option_of_a_method_has_an_effect(method):
    assert set(METHOD_EFFECTS[method]) == set(solvers.method_options(method)) - UNSEEN_IN_RESULTS
    for key, value in METHOD_EFFECTS[method].items():
        assert_has_effect(f"solve-{method}", key, value)


@pytest.mark.parametrize("name", [f"solve-{method}" for method in METHODS[1:]])
def test_every_method_heeds_the_options_of_solve(name):
    strict = {"atol": 3e-4, "rtol": 3e-4}
    before = observed(name, strict)
    for key, value in ("rtol", 0.1), ("atol", 0.1), ("max_step", 0.005), ("t_stops", [0.02]):
        assert observed(name, strict | {key: value})[0] != before[0], f"{key} has no effect"


SHORT_OF_ITERATIONS = {"opti": [3, 2, 1, 0], "dt": np.array([0.0125, 0.005, 0.1])}


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("dt", Given(np.array([0.0125, 0.0125, 0.1]), tolt=0.005)),
        ("dt", np.array([0.0125, 0, 0.0125])),
        ("opti", Given([3, 1, 1, 0], **SHORT_OF_ITERATIONS)),
        ("opti", Given([3, 2, 2, 0], **SHORT_OF_ITERATIONS)),
        ("opti", Given([1, 0, 0, 1], opti=[1, 0, 0, 0], xmax=1, ymax=1)),
        ("optr", [[1, 1], [0, 0], [1, 1]]),
        ("optr", Given([[1, 1], [1, 1], [0, 0]], tolt=0.02)),
    ],
)
def test_each_part_of_d03rafs_option_arrays_has_an_effect(key, value):
    assert_has_effect("d03raf", key, value)


HELPERS = {
    p2.drivep_work: ((2, 5, 6), {"mf": 10, "max_order": 2, "linear_solver": "sparse"}),
    p2.d03raf_work: ((2, 100), {"levels": 4}),
}


@pytest.mark.parametrize("helper", HELPERS)
def test_each_option_of_a_helper_changes_a_length(helper):
    sizes, options = HELPERS[helper]
    assert set(options) == set(list(parameters(helper))[len(sizes) :])
    for key, value in options.items():
        assert helper(*sizes, **{key: value})[0].size != helper(*sizes)[0].size, key


def test_no_public_function_with_options_is_left_out():
    def has_options(public):
        if not callable(public) or (inspect.isclass(public) and issubclass(public, BaseException)):
            return False
        return any(one.default is not one.empty for one in parameters(public).values())

    doors = {door for make in SOLVERS.values() for door in make.func.doors}
    others = {
        name for name in p2.__all__ if has_options(getattr(p2, name)) and getattr(p2, name) not in {*doors, *HELPERS}
    }
    assert others <= {"Solution", "compile_fortran", "compare_routines"}  # no solvers; they have tests of their own


def test_intl_uses_the_factors_in_w(monkeypatch):
    from scipy import linalg

    run, factor, count = SOLVERS["sepeli"](), linalg.eigh_tridiagonal, []
    monkeypatch.setattr(linalg, "eigh_tridiagonal", lambda *args, **more: count.append(1) or factor(*args, **more))
    for intl, total in (0, 1), (1, 1), (0, 2):
        run.changes["intl"] = intl
        run.advance(0.0)
        assert len(count) == total


def new_threads(run):
    """How many a step starts. OpenMP keeps a pool for each thread that calls it, so this takes a fresh one."""

    def count():
        before = set(os.listdir("/proc/self/task"))
        run.advance(1e-4)
        return len(set(os.listdir("/proc/self/task")) - before)

    with ThreadPoolExecutor(1) as pool:
        return pool.submit(count).result()


@pytest.mark.parametrize("name", ["driveb-multigrid", "solve-bdf", "solve-adams"])
def test_threads_are_started_and_leave_the_bits_alone(name):
    mesh = np.linspace(0, eq.WIDTH, 200), np.linspace(0, eq.HEIGHT, 180)
    quick = dict(h0=1e-4, first_step=1e-4, iteration="newton", mesh=mesh, fields=1)
    one, two = (SOLVERS[name](threads=threads, **quick) for threads in (1, 2))
    has_openmp = re.search(rb"GOMP_|__kmpc_", Path(multigrid.__file__).read_bytes()) is not None
    assert has_openmp or not os.environ.get("CI")
    assert (new_threads(one), new_threads(two)) == (0, 1 if has_openmp else 0)
    assert same_bits(one.result(), two.result())
