"""Seeded random shapes, values and rubbish at every entry point."""

import contextlib
import copy
import io
import warnings
from fractions import Fraction

import numpy as np
import pytest
from faults.depth import seeded
from faults.meddling import NAMED_ERRORS, ending, same_bits
from faults.random_cases import SEEDS, meshes
from faults.solvers import BRIEF, LEADERS, LEGS, METHODS, SOLVERS, alone, every_solver, parameters
from hypothesis import given, note
from hypothesis import strategies as st

import pypdetwo as p2


@pytest.mark.quick
@every_solver
def test_any_shape_gives_the_known_solution(name):
    make = SOLVERS[name]

    @seeded(3)
    @given(meshes(make.func), st.integers(1, 3), st.floats(-4, 4))
    def check(mesh, fields, start):
        run = make(mesh=mesh, fields=fields, start=start)
        assert np.abs(run.finish(LEGS[:1]) - run.expected(start + LEGS[0])).max() < run.accuracy

    check()


class Enough(Exception):
    """The run is under way, and what it was asked for may rightly take long."""


def impatient(most=400):
    count = 0

    def wrap(role, routine):
        def counted(*args):
            nonlocal count
            if (count := count + 1) > most:
                raise Enough
            with np.errstate(all="ignore"):
                return routine(*args)

        return counted

    return wrap


def ends_well(run, legs=BRIEF):
    """In finite numbers or a named error, and with no warning but the solver's own."""
    with warnings.catch_warnings(), contextlib.suppress(Enough):
        warnings.simplefilter("ignore", p2.SolverWarning)
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            ending(run, legs)


EXTREMES = (0.0, -0.0, 5e-324, 1e-300, 1e-160, 1e-17, -1.0, 1e17, 1e160, 1e300, 1.7e308, -1.7e308)
RUBBISH = (
    None, "", "1", b"1", True, -1, 0, 1, 2, 2**31, 2**64, 10**400, 1j, Fraction(1, 3), (), [[]], [1, [2]], [None],
    ["a"], {}, {"u": None}, {1, 2}, range(3), object(), len, np.float16(1), np.uint8(200), np.datetime64(1, "s"),
    np.zeros((0, 3)), np.ones(3, complex), np.ones(2, bool), np.array(["a"]), np.array([None]), np.ones((2, 2, 2, 2)),
)  # fmt: skip


def argument_names(run):
    names = {key for door in run.doors for key in parameters(door)} - {"self"}
    return sorted(names | set(getattr(run, "options", ())))


@pytest.mark.parametrize("name", LEADERS)
def test_rubbish_in_any_argument(name):
    names = argument_names(SOLVERS[name]())

    @seeded(15)
    @given(st.sampled_from(names), st.sampled_from(RUBBISH))
    def check(key, value):
        ends_well(SOLVERS[name](wrap=impatient(), changes={key: copy.deepcopy(value)}))

    check()


@pytest.mark.quick
@every_solver
def test_extreme_numbers(name):
    done = SOLVERS[name]()
    done.finish(BRIEF)
    reals = [key for key, value in done.args.items() if np.asarray(value, getattr(value, "dtype", None)).dtype == float]
    reals += [key for key in ("a", "b", "c", "d", "xmin", "xmax", "ymin", "ymax") if type(done.args.get(key)) is int]
    reals += [key for key in ("max_step", "first_step") if key in argument_names(done)]
    numbers = st.sampled_from(EXTREMES) | st.floats(allow_nan=False, allow_infinity=False)
    edits = st.tuples(st.sampled_from(reals), numbers, st.sampled_from(["scale", "noise", "spike"]), SEEDS)

    @seeded(4)
    @given(st.lists(edits, min_size=1, max_size=2))
    def check(edits):
        run = SOLVERS[name](wrap=impatient())
        for key, number, how, seed in edits:
            value, rng = np.array(run.args.get(key, done.args.get(key, 1)), float), np.random.default_rng(seed)
            if value.ndim and how == "spike":
                value.flat[rng.integers(value.size)] = number
            elif value.ndim:
                with np.errstate(all="ignore"):
                    value = number * (value if how == "scale" else rng.uniform(-1, 1, value.shape))
            run.changes[key] = value if value.ndim else number
        ends_well(run)

    check()


def leaves(tree):
    """Each (container, key) of nested dicts and lists."""
    for key, value in tree.items() if isinstance(tree, dict) else enumerate(tree):
        if isinstance(value, tuple):
            tree[key] = value = list(value)
        yield tree, key
        if isinstance(value, dict | list):
            yield from leaves(value)


def damage(data, tree):
    places = list(leaves(tree))
    container, key = places[data.draw(st.integers(0, len(places) - 1))]
    old = container[key]
    values = [None, -1, 0, 7, 13, 2**31 - 1, -(2**31), 2**64, np.nan, 1e300, "a"]
    if isinstance(old, np.ndarray) and old.ndim:
        values = [None, old[:-1], old[..., :-1], old.T, np.tile(old, 2), old + 10**6, -1 - old, old[::-1], 0 * old]
    container[key] = values[data.draw(st.integers(0, len(values) - 1))]
    note(f"{key} = {container[key]!r:.200}")


@pytest.mark.parametrize("name", ["driveb-band", "drivep-multigrid", "driveb-auto", *(f"solve-{m}" for m in METHODS)])
def test_a_damaged_checkpoint_reaches_no_kernel(name):
    first = SOLVERS[name]()
    first.advance(LEGS[0])

    @seeded(4)
    @given(st.data())
    def check(data):
        run = SOLVERS[name](wrap=impatient())
        if name.startswith("solve"):
            run.solution, run.t = copy.deepcopy(first.solution), first.t
            damage(data, run.solution._checkpoint)
        else:
            state = run.common().__getstate__() | {"run": copy.deepcopy(first["common"].__getstate__()["run"])}
            damage(data, state["run"])
            try:
                run["common"].__setstate__(state)
            except NAMED_ERRORS:
                return
        ends_well(run, (0.125,))

    check()


def test_a_checkpoint_cannot_claim_algebraic_unknowns_that_the_run_lacks():
    run = SOLVERS["driveb-band"]()
    run.advance(LEGS[0])
    state = run["common"].__getstate__()
    state["run"]["integrator"]["slope_unknown"] = True
    run["common"].__setstate__(state)
    assert same_bits(run.finish(LEGS[1:]), alone("driveb-band"))


@pytest.mark.parametrize(
    ("name", "key"), [("pdetwo", "xmesh"), ("drivep-band", "ym"), ("rkfpde", "xpts"), ("solve-bdf", "y"), ("net", "x")]
)
def test_coordinates_whose_squares_overflow_or_vanish_are_refused(name, key):
    for scale in (1e300,) if name == "net" else (1e300, 1e-300):
        run = SOLVERS[name]()
        run.changes[key] = scale * run[key]
        with pytest.raises(p2.InputError, match=f"^{key} .* rescale it"):
            run.finish(BRIEF)


def test_a_family_of_lines_with_the_wrong_arguments_is_refused():
    with pytest.raises(p2.InputError, match=r"it must take \(r, x\)"):
        SOLVERS["net-lines"](f=lambda x: x).finish()
