"""Error codes, array layouts, routine forms and the work array."""

from math import exp, nan, pi, sin
from pathlib import Path

import numpy as np
import pytest
from elliptic_reference import Case, Direction
from forms import as_pointer

import pypdetwo as p2
from pypdetwo._elliptic import basis
from pypdetwo.legacy._sepeli_signatures import COFX

WORK_V1 = Path(__file__).parents[1] / "data" / "sepeli_work_v1.npy"


def cofx(x):
    return 1 + x, x * x, -1.0


def cofy(y):
    return 2 - y, 0.5, -y


def mixed_case(order=4):
    return Case(Direction(9, 3, cofx, (-1.0, 2.0)), Direction(7, 4, cofy, (-0.5, 0.0)), order)


@pytest.fixture
def decompositions(monkeypatch):
    """The methods of the decompositions that have been computed."""
    made, decompose = [], basis.decompose
    monkeypatch.setattr(basis, "decompose", lambda *args: made.append(args[1]) or decompose(*args))
    return made


FAULTS = [
    (1, {"b": 0.0}, "a must be less than b"),
    (1, {"c": 2.0}, "c must be less than d"),
    (1, {"d": nan}, "d = nan"),
    (1, {"a": -1e308, "b": 1e308}, "finite amount"),
    (2, {"mbdcnd": 5}, "mbdcnd = 5; it must be from 0 to 4"),
    (3, {"nbdcnd": -1}, "nbdcnd = -1"),
    (5, {"idmn": 6}, "idmn = 6"),
    (6, {"m": 5}, "m = 5"),
    (6, {"m": 10}, r"idmn must be at least m \+ 1"),
    (7, {"n": 4}, "n = 4"),
    (7, {"n": 7.0}, "must be an integer"),
    (8, {"iorder": 3}, "iorder = 3"),
    (9, {"intl": 2}, "intl = 2"),
    (10, {"cofx": lambda x: (0.5 - x, 0, 0)}, "not elliptic.*at x = 0.555"),
    (10, {"cofy": lambda y: (0.0, 1, 0)}, "not elliptic"),
    (10, {"cofy": lambda y: (y - 0.5, 1, 0), "cofx": lambda x: (-1, 0, 0)}, "at y = 0.571"),
    (11, {"w": np.zeros(10)}, "w has 10 entries; it needs at least 41"),
    (11, {"w": [0.0] * 999}, "w is a list"),
    (5, {"idmn": 12}, r"usol has shape \(10, 8\)"),
    (5, {"n": 8}, "at least 9 columns"),
    (5, {"grhs": np.zeros((8, 10))}, "grhs has shape"),
    (4, {"grhs": np.full((10, 8), 1.7e308)}, "not finite"),
    (4, {"b": 1e-200}, "overflow"),
]


@pytest.mark.parametrize(("code", "changes", "message"), FAULTS)
def test_each_ierror(code, changes, message):
    case = mixed_case()
    arguments = case.arguments(**changes)
    with pytest.raises(p2.InputError, match=message) as caught:
        p2.sepeli(**arguments)
    assert caught.value.code == code
    with pytest.warns(p2.SolverWarning, match=message) as warned:
        assert p2.sepeli(**arguments, on_error="return") == (0.0, code)
    assert warned[0].filename == __file__
    np.testing.assert_array_equal(arguments["usol"], case.edges)


def test_the_first_fault_in_the_original_order_is_reported():
    faults = {
        1: {"b": -1},
        2: {"mbdcnd": 9},
        3: {"nbdcnd": 9},
        5: {"idmn": 1},
        6: {"m": 1},
        7: {"n": 1},
        8: {"iorder": 1},
        9: {"intl": 9},
        10: {"cofx": lambda x: (0, 0, 0)},
        11: {"w": np.zeros(1)},
    }
    changes = {}
    for code, change in reversed(faults.items()):
        changes |= change
        with pytest.raises(p2.InputError) as caught:
            mixed_case().solve(**changes)
        assert caught.value.code == code


def eigenvalue(intervals, mode):
    return 4 * intervals**2 * sin(mode * pi / 2 / intervals) ** 2


@pytest.mark.parametrize(
    ("x", "y"),
    [
        (Direction(12, 3, lambda x: (1, 0, 2)), Direction(9, 0, lambda y: (1, 0, -2))),
        (Direction(12, 3, lambda x: (1 + x, x, 2)), Direction(9, 3, lambda y: (exp(y), 1, -2))),
        (Direction(20, 0, lambda x: (1, 50 + x, 2)), Direction(19, 0, lambda y: (1, 60 + y, -2))),
        (Direction(12, 1, lambda x: (1, 0, eigenvalue(12, 2) + eigenvalue(9, 3))), Direction(9, 1)),
        (Direction(300, 1, lambda x: (1, 0, eigenvalue(300, 1) + eigenvalue(200, 1))), Direction(200, 1)),
        (Direction(12, 2, scalars=(0, -1)), Direction(9, 3)),
        (Direction(64, 4, lambda x: (1, -100, 0)), Direction(9, 0)),
    ],
    ids=["c = -f", "varying", "drifting", "resonance", "fine resonance", "Robin", "insulated inflow"],
)
def test_a_singular_system_that_is_not_the_known_case(x, y):
    for case in Case(x, y), Case(y, x):
        with pytest.raises(p2.InputError, match="singular") as caught:
            case.solve()
        assert caught.value.code == 4


def test_a_nearly_singular_system_is_solved_with_a_warning():
    case = Case(Direction(12, 3, lambda x: (1, 0, -1e-9)), Direction(9, 3))
    with pytest.warns(p2.SolverWarning, match="about 12 of the 16"):
        case.check(tolerance=1e-3)
    Case(Direction(12, 3, lambda x: (1, 0, -1e-5)), Direction(9, 3)).check(tolerance=1e-7)


def spoiled(shape, at):
    array = np.ones(shape)
    array[at] = nan
    return array


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"grhs": spoiled((10, 8), (3, 2))}, r"grhs\[3, 2\] = nan"),
        ({"usol": spoiled((10, 8), (9, 7))}, r"usol\[9, 7\] = nan"),
        ({"bdc": spoiled(10, 4)}, r"bdc\[4\] = nan"),
        ({"bda": None}, "bda = None"),
        ({"bdb": np.zeros(7)}, "bdb has shape"),
        ({"gama": None}, "gama = None"),
        ({"usol": np.zeros((10, 8), np.float32)}, "usol has dtype float32"),
        ({"usol": [[0.0] * 8] * 10}, "usol is a list"),
        ({"cofx": None}, "cofx = None"),
        ({"cofy": lambda y, d, e, f: None}, "cofy takes"),
        ({"cofy": lambda y: (1, nan, 0)}, "cofy gave efun = nan"),
        ({"on_error": "ignore"}, "on_error"),
    ],
)
def test_faults_that_have_no_code_always_raise(changes, message):
    with pytest.raises(p2.InputError, match=message):
        mixed_case().solve(**{"on_error": "return"} | changes)


def test_what_is_not_read_may_be_anything():
    case = mixed_case()
    grhs, usol, bda = case.grhs.copy(), case.edges.copy(), case.x_data[0].copy()
    grhs[:, -1] = usol[:, :-1] = bda[-1] = nan
    u, _ = case.solve(grhs=grhs, usol=usol, bda=bda, bdd="unused", xnu=None)
    np.testing.assert_array_equal(u, case.solve()[0])


@pytest.mark.parametrize(
    "layout", [np.asfortranarray, lambda a: a[::-1].copy()[::-1], lambda a: a.repeat(2, 1)[:, ::2]]
)
def test_layouts_give_the_same_bits(layout):
    case = mixed_case()
    u, _ = case.solve(grhs=layout(case.grhs), usol=layout(case.edges), bda=list(case.x_data[0]))
    np.testing.assert_array_equal(u, case.solve()[0])


def test_spare_rows_and_columns_are_left_alone():
    case = mixed_case()
    grhs, usol = (np.pad(array, ((0, 3), (0, 2)), constant_values=nan) for array in (case.grhs, case.edges))
    before = grhs.copy()
    case.solve(grhs=grhs, usol=usol, idmn=13, bda=np.append(case.x_data[0], nan))
    np.testing.assert_array_equal(usol, np.pad(case.solve()[0], ((0, 3), (0, 2)), constant_values=nan))
    np.testing.assert_array_equal(grhs, before)


def test_grhs_may_be_usol():
    case = mixed_case()
    both = case.grhs.copy()
    both[:, -1] = case.edges[:, -1]
    np.testing.assert_array_equal(case.solve(grhs=both, usol=both)[0], case.solve()[0])


@pytest.mark.parametrize("form", ["vectorized", "jit", "pointer"])
def test_routine_forms(form):
    case = mixed_case()
    routine = as_pointer(cofx, COFX, {}) if form == "pointer" else getattr(p2, form)(cofx)
    np.testing.assert_allclose(case.solve(cofx=routine)[0], case.solve()[0], rtol=0, atol=1e-13)


def test_an_exception_of_a_routine_comes_through():
    with pytest.raises(ZeroDivisionError):
        mixed_case().solve(cofy=lambda y: 1 / 0, on_error="return")


def test_the_error_of_a_nested_solver_is_not_returned_as_ours():
    with pytest.raises(p2.InputError, match="iorder = 3"):
        mixed_case().solve(cofy=lambda y: mixed_case().solve(iorder=3), on_error="return")


@pytest.mark.parametrize("speed", [1, 90])
def test_factors_are_reused_from_a_copy_of_w_when_x_changes(speed, decompositions):
    case = Case(Direction(16, 1, lambda x: (1, speed + x, 0)), Direction(14, 1, lambda y: (1, speed - y, 0)))
    w = p2.sepeli_work(16, 14)
    case.solve(w=w)
    changes = {"cofx": lambda x: (1 + x, 2 * speed, -1), "b": 1.5, "iorder": 4}
    copy = w.copy()
    copy[0] = copy.size
    reused, _ = case.solve(intl=1, w=copy, **changes)
    assert decompositions == [basis.Method.EIGENVECTORS if speed == 1 else basis.Method.SCHUR]
    np.testing.assert_array_equal(reused, case.solve(intl=0, w=w, **changes)[0])
    assert len(decompositions) == 2


@pytest.mark.parametrize(
    "changes", [{"gama": -2.0}, {"d": 1.5}, {"nbdcnd": 3}, {"n": 6}, {"cofy": lambda y: (2 - y, 0.5, -2 * y)}]
)
def test_stale_factors_are_not_used(changes):
    case, w = mixed_case(), p2.sepeli_work(9, 7)
    case.solve(w=w)
    np.testing.assert_array_equal(case.solve(intl=1, w=w, **changes)[0], case.solve(**changes)[0])


def test_a_tampered_empty_or_small_w_only_costs_time():
    case, w = mixed_case(), p2.sepeli_work(9, 7)
    expected, _ = case.solve(w=w)
    assert w[0] == 41
    for work in [np.zeros(41), np.full(500, nan), w[:50].copy()]:
        np.testing.assert_array_equal(case.solve(intl=1, w=work)[0], expected)
    for entry in range(1, np.flatnonzero(w)[-1] + 1, 3):
        work = w.copy()
        work[entry] += 1
        np.testing.assert_array_equal(case.solve(intl=1, w=work)[0], expected)


def test_w_may_not_overlap_usol():
    memory = np.zeros(200)
    with pytest.raises(p2.InputError, match="w shares memory"):
        mixed_case().solve(usol=memory[:80].reshape(10, 8), w=memory)


def test_a_work_array_of_version_1_is_reused(decompositions):
    u, _ = mixed_case().solve(intl=1, w=np.load(WORK_V1))
    assert decompositions == []
    np.testing.assert_allclose(u, mixed_case().reference()[0], rtol=0, atol=1e-12)


def test_sizes_beyond_memory_are_refused():
    with pytest.raises(p2.InputError, match="GiB"):
        p2.sepeli_work(10**6, 10**6)
