"""Each broken rule and each failure gives a clear error, and loses nothing."""

import numpy as np
import pytest
from hypack_runs import ROUTINES, Caller, everything, plain

import pypdetwo as p2
from pypdetwo.examples.hypack import laplacian


def types(m, side, kind):
    nbtyp = np.array(everything().arguments["nbtyp"], dtype=type(kind))
    nbtyp[m, side] = kind
    return {"nbtyp": nbtyp}


def unset(t, x, y, nv, w, fm):
    fm[0] = 0.0


FAULTS = [
    ({"nv": 0}, "nv = 0; it must be at least 1"),
    ({"nv": 1}, "leaves no marching variable"),
    ({"nvp": 2}, "nvp = 2"),
    ({"norder": 4}, r"norder = 4; it must be 1 \(second order\) or 2"),
    ({"ny": 6}, "ny = 6; it must be at least 7 when nvp = 1"),
    ({"nvp": 0, "nx": 4}, "nx = 4; it must be at least 5 when norder = 2"),
    ({"nvp": 0, "nx": 2, "norder": 1}, "nx = 2; it must be at least 3"),
    ({"nx": 10}, r"xpts has shape \(9,\)"),
    ({"nx": 8}, r"xpts has 9 points, but nx = 8; to use part of the mesh, pass xpts\[:8\]"),
    ({"ypts": [0, 1, 2, 2, 3, 4, 5]}, r"ypts must be strictly increasing, but ypts\[2\]"),
    ({"ypts": [0, 1, 2, np.nan, 3, 4, 5]}, r"ypts\[3\] = nan"),
    ({"nbtyp": np.full((4, 3), 4)}, r"must have shape \(nv, 4\) = \(3, 4\)"),
    (types(1, 2, 7), r"nbtyp\[1, 2\] = 7 \(variable 2, left side\)"),
    (types(0, 0, 4.5), r"nbtyp\[0, 0\] = 4.5"),
    (types(np.s_[:], 0, 1), r"right side\), but .*left side\); a periodic condition must hold"),
    (types(0, np.s_[1::2], 1), "variable 2, top side.*for every variable"),
    (types(np.s_[:], 3, 3), "symmetry"),
    (types(2, 1, 6), "the elliptic variable p has no time derivative"),
    ({"t": np.inf}, "t = inf"),
    ({"tout": -1.0}, "tout = -1.0; it must not be before t"),
    ({"iflag": 0}, "iflag = 0"),
    ({"nbug": 3}, "nbug = 3"),
    ({"epsabs": [1e-3, -1]}, r"epsabs\[1\] = -1"),
    ({"epsrel": [1e-3]}, "epsrel has shape"),
    ({"epsabs": [1, 0], "epsrel": 0}, r"epsabs\[1\] and epsrel\[1\] are both 0"),
    ({"iswdr": ["wz"]}, "a name in iswdr = 'wz'"),
    ({"ispdr": [True] * 9}, "it must be 10 booleans"),
    ({"ndwk": 100}, "ndwk = 100; it must be at least 220"),
    ({"ndwk": 10**6}, "work has only"),
    ({"ndiwk": 41}, "ndiwk = 41; it must be at least 42"),
    ({"work": [0.0] * 9999}, "work is a list"),
    ({"iwork": np.zeros(42)}, "iwork has dtype float64"),
    *(({role: None}, rf"{role} is missing: nbtyp\[") for role in ("gbdy", "abdy", "utbdy")),
    *(({role: None}, f"{role} is missing: nvp = 1") for role in ("hp", "pcofx", "pcofy")),
    ({"f": lambda t, x, y, w, fm: None}, r"it must take 6: f\(t, x, y, nv, w, fm\)"),
    ({"f": unset}, r"f left fm\[1\] unset"),
    ({"g": lambda t, x, y, nv, w, gm: -w}, "g returned an array"),
    ({"gbdy": lambda t, x, y, nside, m: None}, "gbdy returned None"),
    ({"hp": lambda *_: np.nan}, "hp gave hpm = nan at t = "),
    ({"pcofx": lambda x: (1.0, np.inf, 0.0)}, "pcofx gave b = inf"),
    ({"pcofy": lambda y: (-1.0, 0.0, 0.0)}, "not elliptic"),
    ({"abdy": lambda t, x, y, nside, m: 1 + y}, "for the elliptic variable it must not depend on x or y"),
    ({"abdy": lambda t, x, y, nside, m: 8 * 25 / 12}, "variable 1 on the bottom side.*cancels the weight"),
]
ONLY_AT_THE_START = [
    ({"uinit": None}, "uinit is missing"),
    ({"uinit": lambda t, x, y, nv, u: u.fill(np.nan)}, r"uinit gave u\[0\] = nan"),
]
ONLY_LATER = [
    ({"t": 0.0}, "the run in work is at t = 0.01"),
    ({"norder": 1}, "norder = 1, but it is 2 in the run"),
    ({"nx": 8, "xpts": np.arange(8)}, "nx = 8, but it is 9"),
    ({"nvp": 0}, "nvp = 0, but it is 1"),
    ({"ypts": np.arange(7) / 9}, "ypts differs"),
    (types(0, 0, 4), "nbtyp differs"),
    ({"work": np.zeros(9999)}, "work holds no run of rkfpde"),
    ({"iwork": np.zeros(42, int)}, "iwork has been changed"),
]


@pytest.mark.parametrize(
    ("iflag", "changes", "message"),
    [(1, *fault) for fault in FAULTS + ONLY_AT_THE_START] + [(2, *fault) for fault in FAULTS[-9:] + ONLY_LATER],
)
def test_bad_input_is_named_and_leaves_the_stored_run(iflag, changes, message):
    caller = everything()
    caller(0.01)
    work, iwork, arguments = caller.work.copy(), caller.iwork.copy(), {"tout": 0.02, "iflag": iflag} | changes
    with pytest.raises(p2.InputError, match=message) as caught:
        caller(**arguments)
    assert caught.value.code == 3
    with pytest.warns(p2.SolverWarning, match=message):
        assert caller(**arguments, on_error="return") == 3
    np.testing.assert_array_equal(caller.work, work)
    np.testing.assert_array_equal(caller.iwork, iwork)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"m": 0}, "m = 0; it must be from 1 to 3"),
        ({"m": 4}, "m = 4"),
        ({"nxd": 8}, "nxd = 8; it must be at least 9"),
        ({"nyd": 8}, r"w has shape \(9, 7\)"),
        ({"nv": 2}, "nv = 2, but it is 3"),
        ({"w": np.zeros((9, 7), np.float32)}, "w has dtype float32"),
        ({"ndwk": 50}, "work is cut short"),
    ],
)
def test_bad_input_to_getw(changes, message):
    caller = everything()
    caller(0.0)
    arguments = dict(nv=3, nx=9, ny=7, m=1, w=np.zeros((9, 7)), nxd=9, nyd=7, work=caller.work, ndwk=caller.work.size)
    with pytest.raises(p2.InputError, match=message):
        p2.getw(**arguments | changes)


def test_a_changed_work_array_is_refused():
    caller = everything()
    caller(0.01)
    caller.work[100] += 1e-9
    with pytest.raises(p2.InputError, match="work has been changed"):
        caller(0.02, 2)


def growing(rate, eps=1e-2, start=1.0):
    def uinit(t, x, y, nv, u):
        u[0] = start * (1 + 0.1 * np.cos(np.pi * x))

    def hu(t, x, y, nv, w, wx, wy, wxx, wxy, wyy, wx4, wy4, hum):
        with np.errstate(all="ignore"):
            hum[0] = rate(t, w[0], wxx[0])

    return Caller(np.linspace(0, 1, 7), [0, 1, 2], [[2] * 4], 1, eps, uinit=uinit, hu=hu)


@pytest.mark.parametrize(
    ("rate", "changes", "message", "end"),
    [
        (lambda t, u, uxx: -uxx, {}, "unstable and heading for overflow", (4, 9)),
        (lambda t, u, uxx: u * u, {}, "may blow up", (0.9, 0.92)),
        (lambda t, u, uxx: np.sqrt(0.5 - t) + 0 * u, {}, r"hu gave hum\[0\] = nan", (0.4999, 0.5)),
        (lambda t, u, uxx: np.sqrt(1.5 - u) + 1, {}, r"hu gave hum\[0\] = nan", (0.2, 0.4)),
        (lambda t, u, uxx: -u, {"epsabs": 1e-20, "epsrel": 0}, "less than its rounding", (0, 0)),
    ],
)
def test_a_run_that_cannot_go_on_keeps_its_last_step(rate, changes, message, end):
    caller = growing(rate)
    with pytest.raises(p2.IntegrationError, match=message) as caught:
        caller(100.0, **changes)
    assert caught.value.code == 4 and end[0] <= caught.value.t <= end[1]
    w = caller.w
    assert np.isfinite(w).all()
    with pytest.warns(p2.SolverWarning, match=message):
        assert caller(100.0, on_error="return", **changes) == 4
    assert caller.t == caught.value.t
    np.testing.assert_array_equal(caller.to(caller.t + 1, 2, hu=None), w)


@pytest.mark.parametrize(("norder", "node"), [(1, 4), (2, 0), (2, 4), (2, 8)])
def test_differences_of_finite_fluxes_that_overflow(norder, node):
    def flux(t, x, y, nv, w, fm):
        fm[0] = 1e308 * ((x == node) & (y > 0.035))

    caller = Caller(
        np.arange(9), np.arange(8) / 100, [[2] * 4], norder, uinit=lambda t, x, y, nv, u: u.fill(0), f=flux, g=flux
    )
    with pytest.raises(p2.InputError, match="the differences of the fluxes overflow"):
        caller(1.0)


def helmholtz(shift, abdy=lambda t, x, y, nside, m: 0.0, kind=4):
    mesh = np.linspace(0, 1, 9)
    return Caller(
        mesh, mesh, [[4] * 4, [kind] * 4], 1, uinit=lambda t, x, y, nv, u: u.fill(1.0), hp=lambda *_: 1.0,
        gbdy=lambda *_: 0.0, abdy=abdy, pcofx=lambda x: (1.0, 0.0, shift), pcofy=laplacian,
    )  # fmt: skip


EIGENVALUE = 2 * (16 * np.sin(np.pi / 16)) ** 2


def test_an_elliptic_system_at_an_eigenvalue():
    with pytest.raises(p2.IntegrationError, match="singular to working precision") as caught:
        helmholtz(EIGENVALUE)(1.0)
    assert (caught.value.code, caught.value.t) == (5, 0.0)
    with pytest.warns(p2.SolverWarning, match="nearly singular.*digits of p"):
        assert helmholtz(EIGENVALUE * (1 + 1e-11))(1.0) == 2


def test_an_elliptic_system_that_becomes_singular_keeps_the_last_step():
    # With a = -2 at the high ends and 2 at the low ones, (2x - 1)(2y - 1) solves the homogeneous problem.
    caller = helmholtz(0.0, lambda t, x, y, nside, m: (2 if nside > 2 else -2) * (1 if t > 0.5 else -1), 5)
    with pytest.warns(p2.SolverWarning, match="singular to working precision"):
        assert caller(1.0, on_error="return") == 5
    assert 0 < caller.t <= 0.5 and caller.w[1].max() < 0


@pytest.mark.parametrize("error", [KeyboardInterrupt(), ZeroDivisionError(), p2.InputError("of another run", 3)])
@pytest.mark.parametrize("role", ["f", "hp", "gbdy", "utbdy"])
def test_an_exception_comes_through_and_the_run_goes_on_with_the_same_bits(role, error):
    def failing(t, *arguments):
        if t > 0.04:
            raise error
        return ROUTINES[role](t, *arguments)

    caller = everything(**{role: failing})
    with pytest.raises(type(error)) as caught:
        caller(0.06, on_error="return")
    assert caught.value is error and caller.iwork[0] > 0
    np.testing.assert_array_equal(caller.to(0.06, 2, **{role: p2.vectorized(ROUTINES[role])}), everything().to(0.06))


def test_the_failure_of_a_nested_run_is_not_returned_as_ours():
    def gbdy(t, x, y, nside, m):
        helmholtz(EIGENVALUE)(1.0)

    with pytest.raises(p2.IntegrationError, match="singular"):
        everything(plain, gbdy=gbdy)(0.1, on_error="return")


def test_work_arrays_beyond_memory_are_refused():
    with pytest.raises(p2.InputError, match="GiB of memory"):
        p2.rkfpde_work(3, 10**7, 10**7)
