"""The routine mechanism by itself: every Python form on every kind of argument."""

import functools
import math
import pickle
import sys
import types

import numba
import numpy as np
import pytest

import pypdetwo as p2
from pypdetwo._routines import bind
from pypdetwo._routines.signature import Arg, Signature, T, X, count

MATRIX = Signature("d", (T, X, Arg("u", shape=("n",)), Arg("d", "out", shape=("n", "n")), count("n")))
PAIR = Signature("pair", (X, Arg("a", "result"), Arg("b", "result")))
PEEK = Signature(
    "peek",
    (
        Arg("r", kind="int"),
        Arg("y", shape=("rows", "columns"), shared=True),
        Arg("value", "result"),
        Arg("rows", "hidden", "int", shared=True),
        Arg("columns", "hidden", "int", shared=True),
    ),
    function=True,
)
WATCH = Signature(
    "watch", (Arg("last", kind="logical", shared=True), Arg("ierr", "result", "int", shared=True, optional=True))
)
forms = pytest.mark.parametrize("form", [lambda f: f, p2.vectorized, p2.jit], ids=["plain", "vectorized", "jit"])
POINTS = np.array([0.5, 1.0, 2.0])
U = np.asfortranarray([[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]])


def ints(*values):
    return np.array(values, np.int32)


def run_matrix(routine):
    bound = routine if hasattr(routine, "failure") else bind("d", routine, MATRIX, {"n": 2}, -4)
    d = np.zeros((2, 2, 3), order="F")
    return bound(3, np.array([7.0]), POINTS, U, d, ints(2)), d, bound


def unsymmetric(t, x, u, d, n):
    d[0, 0], d[0, 1], d[1, 0], d[1, 1] = t, x * u[1], u[0], n


@forms
def test_arrays_are_in_fortran_order(form):
    status, d, _ = run_matrix(form(unsymmetric))
    assert status == 0
    np.testing.assert_array_equal(d, [[[7] * 3, POINTS * U[1]], [U[0], [2] * 3]])


@forms
def test_results_are_returned(form):
    a, b = np.zeros(3), np.zeros(3)
    bind("pair", form(lambda x: (2 * x, 1)), PAIR, {})(3, POINTS, a, b)
    np.testing.assert_array_equal([a, b], [2 * POINTS, [1, 1, 1]])


@forms
@pytest.mark.parametrize("lent", [False, True])
def test_shared_array_with_hidden_sizes(form, lent):
    routine = bind("peek", form(lambda r, y: y[r, 2]), PEEK, {})
    if lent:
        routine.lend("y", U)
    value = np.zeros(2)
    routine(2, ints(1, 0), U, value, ints(2), ints(3))
    np.testing.assert_array_equal(value, [6, 3])
    with pytest.raises(IndexError):
        routine(2, ints(1, 2), U, value, ints(2), ints(3))


@forms
def test_optional_result(form):
    def watch(last):
        if last:
            return 1

    routine, ierr = bind("watch", form(watch), WATCH, {}), ints(0)
    routine(1, ints(0), ierr)
    assert ierr == 0
    routine(1, ints(1), ierr)
    assert ierr == 1


@forms
def test_unset_output_is_named(form):
    def diagonal(t, x, u, d, n):
        d[0, 0] = d[1, 0] = d[1, 1] = 1.0

    with pytest.raises(p2.InputError, match=r"d left d\[0, 1\] unset at t = 7, x = 0.5") as caught:
        run_matrix(form(diagonal))
    assert caught.value.code == -4


@forms
def test_nonfinite_output_is_placed(form):
    def pole(t, x, u, d, n):
        d[:] = 0.0
        d[1, 0] = np.divide(1.0, x - 1.0)

    with np.errstate(divide="ignore"):
        status, _, routine = run_matrix(form(pole))
    assert (status, routine.bad_point) == (1, 1)
    assert routine.failure() == "d gave d[1, 0] = inf at t = 7, x = 1"


@forms
def test_wrong_returns(form):
    with pytest.raises(p2.InputError, match="must write d in place"):
        run_matrix(form(lambda t, x, u, d, n: 2 * x))
    with pytest.raises(p2.InputError, match=r"must return the tuple \(a, b\)"):
        bind("pair", form(lambda x: None), PAIR, {})(3, POINTS, np.zeros(3), np.zeros(3))


@forms
def test_wrong_argument_count(form):
    with pytest.raises(p2.InputError, match=r"it must take 5: d\(t, x, u, d, n\)"):
        run_matrix(form(lambda t, x, u, d: None))


@forms
def test_inputs_are_read_only(form):
    def scribble(t, x, u, d, n):
        u[0] = 0.0

    with pytest.raises(ValueError, match="read-only"):
        run_matrix(form(scribble))


@forms
def test_exception_arrives_unchanged(form):
    def refuse(t, x, u, d, n):
        raise KeyError("mine", t)

    with pytest.raises(KeyError) as caught:
        run_matrix(form(refuse))
    assert caught.value.args == ("mine", 7.0)


@pytest.mark.parametrize("form", [lambda f: f, p2.vectorized])
def test_kept_arguments_keep_their_values(form):
    kept = []

    def keeper(t, x, u, d, n):
        kept.append((u[:1], u[:1].copy()))
        d[:] = 0

    routine = run_matrix(form(keeper))[2]
    routine(3, np.zeros(1), POINTS, 2 * U, np.zeros(12), ints(2))
    del routine
    assert all(np.array_equal(view, copy) for view, copy in kept)


SCALE = 2.0
TABLE = np.array([1.0])
settings = types.ModuleType("settings")
settings.shift = 0.0


def scaled(x):
    return SCALE * x + settings.shift


def test_jit_follows_changed_parameters(monkeypatch):
    offset = 0.0

    @p2.jit
    def routine(t, x, u, d, n, power=1):
        d[:] = scaled(x) ** power * TABLE[0] + offset

    _, d, bound = run_matrix(routine)
    assert d[0, 0, 2] == 4
    monkeypatch.setattr(sys.modules[__name__], "SCALE", 3.0)
    bound.refresh()
    assert run_matrix(bound)[1][0, 0, 2] == 6
    monkeypatch.setattr(settings, "shift", 1.0)
    assert run_matrix(routine)[1][0, 0, 2] == 7
    TABLE[0] = 2.0
    assert run_matrix(routine)[1][0, 0, 2] == 14
    offset = 0.5
    assert run_matrix(routine)[1][0, 0, 2] == 14.5


def test_jit_follows_a_record_and_a_keyword_default():
    record, table = np.ones(1, [("a", float)])[0], np.ones(1)

    @p2.jit
    def routine(t, x, u, d, n, shape=scaled, *, k=table):
        d[:] = record["a"] * k[0] + shape(0.0)

    assert run_matrix(routine)[1].max() == 1
    record["a"] = 2
    assert run_matrix(routine)[1].max() == 2
    table[0] = 3
    assert run_matrix(routine)[1].max() == 6


def test_jit_gives_a_helper_its_keyword_only_arguments():
    def helper(a, b=2.0, *, c, e=5.0):
        return 1000 * a + 100 * b + 10 * c + e

    @p2.jit
    def routine(t, x, u, d, n):
        d[:] = helper(1.0, c=3.0)
        d[0, 0] = helper(1.0, e=7.0, c=4.0, b=3.0)

    assert run_matrix(routine)[1][:, 0, 0].tolist() == [1347, 1235]


@forms
def test_partials_keep_their_form(form):
    def routine(first, t, x, u, d, n, second=1.0, *, third):
        d[:] = first + second * x + third

    inside = form(functools.partial(routine, 100.0, third=10.0))
    outside = functools.partial(form(routine), 100.0, third=10.0)
    kind = type(run_matrix(inside)[2])
    for given in (inside, outside):
        _, d, bound = run_matrix(given)
        assert type(bound) is kind
        np.testing.assert_array_equal(d[1, 0], 110 + POINTS)
    outside.keywords["third"] = 20.0
    np.testing.assert_array_equal(run_matrix(outside)[1][1, 0], 120 + POINTS)


def test_jit_integer_to_a_negative_power_is_real():
    def routine(t, x, u, d, n):
        for k in range(n):
            d[k, 0], d[k, 1] = 10**-k + n**-2, pow(4, -k) * (-1) ** k * x**n * u[n**2 - 4]

    np.testing.assert_allclose(run_matrix(p2.jit(routine))[1], run_matrix(routine)[1], rtol=1e-15)


def test_jit_variable_that_a_branch_leaves_unset():
    @p2.jit
    def routine(t, x, u, d, n):
        if x > t - 7:
            value = 3.0
        for k in range(n):
            value += k
        d[:] = value + k

    _, d, bound = run_matrix(routine)
    np.testing.assert_array_equal(d, 5)
    with pytest.raises(UnboundLocalError, match="'value'"):
        bound(3, np.array([7.7]), POINTS, U, d, ints(2))


def test_njit_function_runs_compiled():
    _, d, bound = run_matrix(numba.njit(unsymmetric))
    assert bound.compiled
    np.testing.assert_array_equal(d, run_matrix(unsymmetric)[1])


def test_what_numba_cannot_compile_is_named():
    with pytest.raises(p2.InputError, match="Numba cannot compile d"):
        run_matrix(p2.jit(lambda t, x, u, d, n: math.fsum(object())))


def test_forms_pickle_and_refuse_to_be_mixed():
    assert pickle.loads(pickle.dumps(p2.vectorized(np.add)))(1, 2) == 3
    with pytest.raises(p2.InputError, match="without @jit"):
        p2.vectorized(p2.jit(unsymmetric))
    with pytest.raises(p2.InputError, match="without @vectorized"):
        p2.jit(p2.vectorized(unsymmetric))
