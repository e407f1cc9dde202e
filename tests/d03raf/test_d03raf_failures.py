"""IFAIL 1 to 5 in its three modes, and faulty routines."""

import re
import warnings

import numpy as np
import pytest
from d03raf_runs import Run, assert_same, cold_edge, heat, hot_spot

import pypdetwo as p2

# The list under IFAIL = 1 in the manual, in its order. The grid is 11 x 9, and tout is 0.1.
MANUAL = [
    ({"npde": 0}, "npde = 0"),
    ({"ts": 0.1}, "tout must be greater than ts"),
    ({"ts": 0.1 - 3e-17}, "too close to ts"),
    ({"dt": [-1e-3, 0, 0]}, r"dt\[0\] = -0.001"),
    ({"dt": [0, -1, 0]}, r"dt\[1\] = -1"),
    ({"dt": [0, 0, -1]}, r"dt\[2\] = -1"),
    ({"dt": [0, 0.02, 0.01]}, r"minimum step dt\[1\] = 0.02 must not exceed"),
    ({"dt": [1e-17, 1e-20, 0]}, "lost in the rounding"),
    ({"dt": [0.2, 0, 1]}, "must not exceed tout - ts"),
    ({"dt": [1e-3, 1e-2, 0]}, "must not be less than the minimum"),
    ({"dt": [1e-2, 0, 1e-3]}, r"initial step dt\[0\] = 0.01 must not exceed the maximum"),
    ({"xmin": 1.0}, "xmin must be less than xmax"),
    ({"xmin": 1 - 1e-15}, "too close to xmin"),
    ({"ymax": -1.0}, "ymin must be less than ymax"),
    ({"ymin": 1 - 1e-15}, "too close to ymin"),
    ({"nx": 3}, "nx = 3"),
    ({"ny": 3}, "ny = 3"),
    ({"tols": 0.0}, "tols = 0"),
    ({"tolt": -1.0}, "tolt = -1"),
    *(({"opti": np.where(np.arange(4) == k, -1, 1)}, rf"opti\[{k}\] = -1") for k in range(4)),
    ({"optr": [[0], [1], [1]]}, r"optr\[0, 0\] = 0.*maximum"),
    ({"optr": [[1], [-1], [1]]}, r"optr\[1, 0\] = -1.*space"),
    ({"optr": [[1], [1], [-1]]}, r"optr\[2, 0\] = -1.*time"),
    ({"lenrwk": 3365}, "lenrwk = 3365.*3366"),
    ({"leniwk": 1889}, "leniwk = 1889.*1890"),
    ({"lenlwk": 99}, "lenlwk = 99.*100"),
    ({"ind": 2}, "ind = 2"),
    ({"ind": 1}, "holds no run"),
]
OURS = [
    ({"tols": np.nan}, "tols = nan"),
    ({"xmax": np.inf}, "xmax = inf"),
    ({"nx": 10.5}, "nx = 10.5"),
    ({"nx": 50000, "ny": 50000}, r"nx \* ny \* npde"),
    ({"opti": [2.5, 0, 0, 0]}, r"opti\[0\] = 2.5"),
    ({"optr": np.ones((1, 3))}, "optr has shape"),
    ({"dt": [0, 0]}, "dt has shape"),
    ({"rwk": np.zeros(9000, np.float32)}, "rwk.*float32"),
    ({"iwk": [0] * 9000}, "iwk.*list"),
    ({"lenrwk": 10**7}, "rwk has only"),
    ({"lenlwk": 10**7}, "lwk has only"),
    ({"pdeiv": None}, "pdeiv = None"),
    ({"bndary": heat}, "bndary takes the arguments"),
    ({"pdeiv": lambda npts, npde, t, x, y, u: u.fill(np.inf)}, r"pdeiv gave u\[0, 0\] = inf at t = 0, x = 0, y = 0"),
]


def refused(changes, ifail):
    run = Run(ifail=ifail)
    result = run.to(0.1, **changes | {"dt": np.array(changes.get("dt", run.dt), float)})
    assert not run.steps and not np.any(run.rwk)
    return result


@pytest.mark.parametrize(("changes", "message"), MANUAL + OURS)
def test_bad_input_in_each_mode(changes, message, capsys):
    with pytest.raises(p2.InputError, match=message) as caught:
        refused(changes, 0)
    assert caught.value.code == 1
    with pytest.warns(p2.SolverWarning, match=message):
        assert refused(changes, -1).ifail == 1
    assert refused(changes, 1) == (changes.get("ts", 0), changes.get("ind", 0), 1)
    assert capsys.readouterr() == ("", "")
    assert [pattern for _, pattern in MANUAL + OURS if re.search(pattern, str(caught.value))] == [message]


def test_a_bad_ifail_always_raises():
    with pytest.raises(p2.InputError, match="ifail = 2"):
        Run(ifail=2).to(0.1)


def test_ifail_2_in_each_mode_and_going_on():
    settings = {"dt": [0.01, 1e-3, 0], "tolt": 1e-4}
    with pytest.raises(p2.IntegrationError, match=r"below the minimum dt\[1\] = 0.001.*raise tolt") as caught:
        Run(**settings).to(0.1)
    assert (caught.value.code, caught.value.t) == (2, 0)
    with pytest.warns(p2.SolverWarning, match="code 2"):
        assert Run(**settings, ifail=-1).to(0.1) == (0, 1, 2)
    run, unbroken = Run(**settings, ifail=1), Run(dt=settings["dt"])
    assert run.to(0.1) == (0, 1, 2) and run.iwk[:2].tolist() == [0, 2]
    assert run.to(0.1, tolt=0.2) == unbroken.to(0.1)
    assert run.steps == unbroken.steps


def test_a_linear_solver_that_never_converges_is_never_a_success():
    def poisson(npts, npde, t, x, y, u, ut, ux, uy, uxx, uxy, uyy, res):
        res[:] = 1 + uxx + uyy

    run = Run(pdedef=poisson, nx=41, ny=31, opti=[1, 0, 0, 1], dt=[0, 1e-6, 0], optr=[[1], [0], [0]])
    with pytest.raises(p2.IntegrationError, match=r"linear solver did not converge on level 1; raise opti\[3\]"):
        run.to(0.1)
    assert not run.steps and run.statistics()["max_linear"] == [2]
    run.to(0.1, opti=[1, 0, 0, 0], ind=1)
    assert run.levels[0].u.max() == pytest.approx(0.07367, abs=1e-4)


def test_an_algebraic_component_may_start_from_zero_at_a_tight_tolerance():
    def pdedef(npts, npde, t, x, y, u, ut, ux, uy, uxx, uxy, uyy, res):
        res[:, 0] = u[:, 0] - 1 - x

    run = Run(pdedef=pdedef, pdeiv=lambda *a: a[-1].fill(0), tolt=1e-4, optr=[[1], [0], [0]])
    assert run.to(0.1) == (0.1, 1, 0)
    assert run.levels[0].u.max() == pytest.approx(1.9)


def test_a_singular_jacobian_is_named():
    with pytest.raises(p2.IntegrationError, match="no ILU factors.*determine every component"):
        Run(pdedef=lambda *a: a[-1].fill(1)).to(0.1)


def test_a_blow_up_ends_the_run_near_its_time():
    def blow_up(npts, npde, t, x, y, u, ut, ux, uy, uxx, uxy, uyy, res):
        res[:] = ut - u**2

    run = Run(pdedef=blow_up, pdeiv=lambda *a: a[-1].fill(1), nx=4, ny=4, optr=[[1], [0], [1]], tolt=0.05, ifail=1)
    ts, _, ifail = run.to(2.0)
    assert ifail == 2 and ts == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("name", ["pdedef", "bndary"])
def test_nan_is_named_with_its_place_and_the_run_goes_on_once_mended(name):
    sound, x_bad = (heat, 0.4) if name == "pdedef" else (cold_edge, 1.0)

    def faulty(npts, npde, t, x, y, *others):
        sound(npts, npde, t, x, y, *others)
        others[-1][(t > 0.05) & (x == x_bad) & (y == 0.25)] = np.nan

    run = Run(**{name: faulty})
    place = rf"{name} gave res\[\d+, 0\] = nan at t = 0.05\d*, x = {x_bad:g}, y = 0.25 on level 1"
    with pytest.raises(p2.IntegrationError, match=place) as caught:
        run.to(0.1)
    assert caught.value.code == 2 and caught.value.t == pytest.approx(0.05)
    assert run.to(0.1, ind=1, **{name: sound}) == (0.1, 1, 0)
    unbroken = Run()
    unbroken.to(0.1)
    np.testing.assert_allclose(run.levels[0].u, unbroken.levels[0].u, atol=3e-3)


def test_pdedef_may_leave_anything_on_the_boundary():
    def careless(npts, npde, t, x, y, *others):
        heat(npts, npde, t, x, y, *others)
        others[-1][x == 0] = np.inf

    runs = Run(pdedef=careless), Run()
    for run in runs:
        run.to(0.02)
    assert_same(*runs)


def from_zero(npts, npde, t, x, y, u, ut, ux, uy, nbpts, lbnd, res):
    res[lbnd[:-1]] = 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pdedef": lambda *a: None}, r"pdedef left res\[12, 0\] unset at t = 0.001, x = 0.1, y = 0.125"),
        ({"pdedef": lambda *a: a[6] - a[9]}, "pdedef returned"),
        ({"bndary": from_zero}, r"bndary left res\[0, 0\] unset.*counts from 1"),
        ({"bndary": lambda *a: a[-1].fill(0)}, "bndary changed.*no boundary point"),
        ({"pdeiv": lambda *a: None}, r"pdeiv left u\[0, 0\] unset"),
        ({"monitr": lambda *a: "stop"}, "monitr returned"),
    ],
)
def test_a_faulty_routine_raises_whatever_ifail_is(changes, message):
    with pytest.raises(p2.InputError, match=message):
        Run(**changes, ifail=1).to(0.1)


def test_nan_from_pdeiv_on_a_fine_level():
    def pdeiv(npts, npde, t, x, y, u):
        hot_spot(npts, npde, t, x, y, u)
        u[np.isclose(x, 0.45)] = np.nan

    with pytest.raises(p2.InputError, match="pdeiv gave.*x = 0.45.*on level 2"):
        Run(pdeiv=pdeiv).to(0.1)


@pytest.mark.parametrize("short", ["rwk", "iwk"])
def test_ifail_3_gives_the_size_with_which_the_run_goes_on(short):
    settings = {"tols": 0.03, "opti": [5, 0, 0, 0], "maxpts": 9000, "ifail": 1}
    unbroken, run = Run(**settings), Run(**settings)
    expected = unbroken.to(0.02)
    run.arguments[short] = run.arguments[short][: {"rwk": 3366, "iwk": 1890}[short]]
    assert run.to(0.02).ifail == 3
    with pytest.raises(p2.IntegrationError, match=f"len{short} = \\d+ must be at least") as caught:
        run.to(0.02, ifail=0)
    assert caught.value.code == 3
    for _ in range(30):
        with warnings.catch_warnings(record=True) as warned:
            warnings.simplefilter("always")
            result = run.to(0.02, ifail=-1)
        if result.ifail != 3:
            break
        old, needed = run.arguments[short], int(re.search(r"at least (\d+)", str(warned[0].message))[1])
        assert needed > old.size
        run.arguments[short] = np.pad(old, (0, needed - old.size))
    assert result == expected
    assert_same(run, unbroken)


@pytest.mark.parametrize("ifail", [0, -1])
def test_ifail_4_stops_tidily_and_never_raises(ifail):
    run, unbroken = Run(ifail=ifail), Run()
    run.watch = lambda run: int(len(run.steps) == 3)
    with pytest.warns(p2.SolverWarning, match="monitr asked for a stop") as warned:
        assert run.to(0.1) == (run.steps[2].t, 1, 4)
    assert warned[0].filename.endswith("d03raf_runs.py")
    assert run.to(0.1) == unbroken.to(0.1)
    assert_same(run, unbroken)


def test_ifail_5_completes_and_speaks_of_its_own_call_only():
    run = Run(opti=[2, 0, 0, 0])
    with pytest.warns(p2.SolverWarning, match=r"opti\[0\] = 2 allows; raise opti\[0\] or tols"):
        assert run.to(0.1) == (0.1, 1, 5)
    assert run.to(0.2, tols=5.0) == (0.2, 1, 0)
