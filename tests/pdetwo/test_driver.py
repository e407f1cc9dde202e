"""GEARB's methods, its INDEX values, its failures and its checkpoints."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
from pdetwo_problems import counts, drive, scalar, small, stretched
from scipy.linalg import expm

import pypdetwo as p2
from pypdetwo.examples import melgaard

CHECKPOINT = Path(__file__).parents[1] / "data" / "common_v1.pickle"
editions = pytest.mark.parametrize("edition", [1976, 1981])


def decay(t, x, y, u, ux, uy, duxx, duyy, udot, npde):
    udot[0] = np.cos(t) - u[0]


def decayed(t):
    return (np.cos(t) + np.sin(t) + np.exp(-t)) / 2


def linear_problem(edition, **options):
    """Unsymmetric convection and coupling, with its exact Jacobian as PDB."""

    def f(t, x, y, u, ux, uy, duxx, duyy, udot, npde):
        udot[0] = duxx[0, 0] + duyy[0, 1] + 3 * ux[0] - 2 * u[1]
        udot[1] = duxx[1, 1] + duyy[1, 1] - 5 * uy[0] - u[1]

    def d(t, x, y, u, dval, npde):
        dval[:] = 0.1
        dval[0, 1] = 0.02

    def bndry(t, x, y, u, a, b, c, npde):
        a[:], b[:], c[:] = 0.1, 1, 0

    def pdb(n, t, u, pw, n0, ml, mu):
        assert pw.shape == ((n, ml + mu + 1) if edition == 1976 else (ml + mu + 1, n))
        assert n0 == len(pw)
        i, j = np.nonzero(jacobian)
        (pw if edition == 1976 else pw.T)[i, j - i + ml] = jacobian[i, j]

    common = melgaard.make(2, stretched(4), stretched(5), (f, d, d, bndry, bndry), p2.vectorized, pdb=pdb, **options)
    jacobian = np.empty((40, 40), order="F")
    for k in range(40):
        p2.pdetwo(40, 0.0, np.eye(40)[k], jacobian[:, k], common=common)
    return common, 2 + np.sin(np.arange(40.0)), jacobian


@editions
@pytest.mark.parametrize("mf", [10, 11, 12, 13, 20, 21, 22, 23])
def test_every_method_against_the_matrix_exponential(mf, edition):
    common, u, jacobian = linear_problem(edition)
    exact = expm(0.3 * jacobian) @ u
    drive(common, u, 0.3, eps=1e-8, mf=mf, edition=edition)
    np.testing.assert_allclose(u, exact, atol=2e-5 if mf % 10 == 3 else 3e-6)


@editions
@pytest.mark.parametrize("linear_solver", ["band", "sparse"])
def test_pdb_takes_the_steps_of_the_difference_jacobian(edition, linear_solver):
    runs = {}
    for mf in (21, 22):
        common, u, _ = linear_problem(edition, linear_solver=linear_solver)
        drive(common, u, 4.0, eps=1e-5, mf=mf, edition=edition)
        runs[mf] = common
    assert (runs[21].nstep, runs[21].nje) == (runs[22].nstep, runs[22].nje)
    assert runs[22].nfe - runs[21].nfe == runs[22].nje * 2 * (6 if edition == 1976 else 5)


def test_pdetwo_puts_right_the_moving_fixed_values_that_driveb_interpolates():
    common, u = melgaard.example3()
    start = u.copy()
    p2.driveb(50, 0.0, 1e-7, u, 0.1, 1e-5, 22, 1, 11, 11, common=common)
    inner, exact = u[:, 1:-1, 1:-1].copy(), start[1, -1] * np.exp(-0.1)
    assert abs(u[1, -1] - exact).max() > 1e-4
    p2.pdetwo(50, 0.1, u, np.empty_like(u), common=common)
    np.testing.assert_allclose(u[1, -1], exact, rtol=1e-14)
    np.testing.assert_array_equal(u[:, 1:-1, 1:-1], inner)


def test_pdb_with_a_band_of_its_own():
    def pdb(n, t, u, pw, n0, ml, mu):
        pw[:, ml] = -1.0

    common, u = scalar(decay, pdb=pdb)
    p2.driveb(20, 0.0, 1e-6, u, 2.0, 1e-8, 21, 1, 0, 2, common=common)
    np.testing.assert_allclose(u, decayed(2.0), atol=1e-6)


@pytest.mark.parametrize("mf", [10, 22])
def test_backward_run(mf):
    common, u = scalar(decay, p2.vectorized, value=decayed(2.0))
    for index, tout in ((1, 1.5), (0, 1.0), (2, 0.5), (-1, 0.0)):
        h0, t, _ = drive(common, u, tout, index, t0=2.0, h0=-1e-6, eps=1e-9, mf=mf)
        assert h0 < 0
        assert t == pytest.approx(tout, abs=1e-14)
        np.testing.assert_allclose(u, decayed(t), atol=1e-6)


def test_highest_order_and_the_change_from_adams_to_bdf():
    common, u = scalar(decay, p2.vectorized)
    drive(common, u, 5.0, eps=1e-12, mf=10)
    assert common.nqused > 5
    drive(common, u, 8.0, -1, eps=1e-9, mf=22)
    assert common.nqused <= 5
    np.testing.assert_allclose(u, decayed(8.0), atol=1e-7)
    drive(common, u, 1.0, eps=1e-7, mf=10, edition=1981, order=2)
    assert common.nqused == 2


def test_repeated_and_past_output_times():
    common, u = scalar(decay, p2.vectorized)
    drive(common, u, 1.0)
    for index in (2, 2, 0):
        drive(common, u, 2.0, index)
    steps = common.nstep
    assert drive(common, u, 9.0, 3).tout > 2.001
    assert common.nstep == steps + 1
    with pytest.raises(p2.InputError, match="behind the last step"):
        drive(common, u, 0.5, 0)
    inside = drive(common, u, 9.0, 3).tout - common.hused / 2
    with pytest.warns(p2.SolverWarning, match="already past"):
        assert drive(common, u, inside, -1, eps=1e-3, on_error="return").index == -5
    np.testing.assert_allclose(u, decayed(inside), atol=1e-4)
    with pytest.warns(p2.SolverWarning, match="ignored"):
        drive(common, u, 3.0, 0, eps=1e-3)


@pytest.mark.parametrize(("tout", "word"), [(0.9999, "interpolated"), (0.2, "extrapolated")])
def test_change_behind_the_run_gives_minus_5_and_changes_nothing(tout, word):
    common, u = scalar(decay, p2.vectorized)
    drive(common, u, 1.0, eps=1e-4)
    state = pickle.dumps(common._run.get_state())
    with pytest.raises(p2.InputError, match=word) as caught:
        drive(common, u, tout, -1, eps=1e-8, mf=10)
    assert caught.value.code == -5
    np.testing.assert_allclose(u, decayed(tout), atol=0.02)
    assert pickle.dumps(common._run.get_state()) == state  # the last output time sets the next largest step


@pytest.mark.parametrize("h0", [1e-3, 1e-7, 1e-30])
def test_blow_up_ends_with_the_last_good_state(h0):
    def square(t, x, y, u, ux, uy, duxx, duyy, udot, npde):
        udot[0] = u[0] ** 2

    common, u = scalar(square, p2.vectorized)
    with pytest.raises(p2.IntegrationError, match=r"u\[0, \d, \d\] at x = .* blow up") as caught:
        drive(common, u, 2.0, h0=h0)
    assert caught.value.code == -1
    assert caught.value.t == pytest.approx(1, abs=1e-3)
    assert np.all((u > 1e6) & np.isfinite(u))


def test_eps_below_rounding_then_a_larger_one():
    common, u = scalar(decay, p2.vectorized)
    with pytest.warns(p2.SolverWarning, match="more digits"):
        assert drive(common, u, 1.0, h0=1e-12, eps=1e-17, on_error="return").index == -2
    drive(common, u, 1.0, -1, eps=1e-8)
    np.testing.assert_allclose(u, decayed(1.0), atol=1e-6)


def test_corrector_failure():
    def stiff(t, x, y, u, ux, uy, duxx, duyy, udot, npde):
        udot[0] = -1e16 * (u[0] - 2)

    common, u = scalar(stiff, p2.vectorized)
    with pytest.raises(p2.IntegrationError, match="does not converge") as caught:
        drive(common, u, 1.0, h0=1e-3, mf=10)
    assert (caught.value.code, caught.value.t, u.max()) == (-3, 0.0, 1.0)


@pytest.mark.parametrize("start", [-1.0, 0.5])
@pytest.mark.parametrize("h0", [1e-4, 1e-14])
def test_nan_from_a_routine_is_named_with_time_and_place(start, h0):
    def f(t, x, y, u, ux, uy, duxx, duyy, udot, npde):
        udot[0] = np.where((t > start) & (x == 1) & (y == 0), np.nan, np.cos(t) - u[0])

    common, u = scalar(f, p2.vectorized)
    with pytest.raises(p2.IntegrationError, match=r"f gave udot\[0\] = nan at t = 0.*, x = 1, y = 0") as caught:
        drive(common, u, 1.0, h0=h0)
    assert caught.value.code == -3
    assert caught.value.t == pytest.approx(max(start, 0), abs=1e-6)
    np.testing.assert_allclose(u, decayed(caught.value.t), atol=1e-5)


def test_a_and_b_both_zero():
    def bndry(t, x, y, u, a, b, c, npde):
        a[0], b[0], c[0] = 0.0, float(t < 0.5 or x < 1), 0.0

    common, u = scalar(decay, bndry=bndry)
    drive(common, u, 0.1)
    before = u.copy()
    with pytest.raises(p2.InputError, match=r"bndryv gave av\[0\] = bv\[0\] = 0 at t = 0.5.*, x = 1") as caught:
        drive(common, u, 1.0, 0)
    assert caught.value.code == -4
    np.testing.assert_array_equal(u, before)


def test_nested_error_is_not_taken_for_this_runs():
    def f(*args):
        drive(*scalar(decay), 1.0, eps=-1.0)

    with pytest.raises(p2.InputError, match="eps = -1"):
        drive(*scalar(f), 1.0, on_error="return")


GOOD = {"n": 96, "t0": 0.0, "h0": 1e-6, "tout": 0.2, "eps": 1e-5, "mf": 22, "index": 1, "ml": 13, "mu": 13}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"n": 95}, r"n = 95; it must be npde \* nx \* ny = 2 \* 6 \* 8 = 96"),
        ({"h0": -1e-6}, "h0 point towards"),
        ({"tout": 0.0}, "tout must differ"),
        ({"tout": np.inf}, "tout = inf"),
        ({"eps": 0.0}, "eps = 0.0"),
        ({"mf": 24}, "mf = 24; it must be one of 10, 11"),
        ({"mf": 21}, "needs that routine"),
        ({"mf": 21, "index": -1}, "needs that routine"),
        ({"index": 4}, "index = 4"),
        ({"ml": 6}, r"ml = 6; it must be npde \* \(nx \+ 1\) - 1 = 13"),
        ({"u0": np.ones((2, 8, 6))}, "axes look swapped"),
        ({"u0": np.ones((2, 9, 9))}, r"pass u0\[:2, :6, :8\]"),
        ({"u0": np.ones(100)}, r"pass u0\[:96\]"),
        ({"u0": np.ones((2, 6, 8), np.float32)}, "u0 has dtype float32"),
        ({"u0": np.ones((2, 6, 8)).tolist()}, "u0 is a list"),
        ({"u0": np.full((2, 6, 8), np.nan)}, r"u0\[0, 0, 0\] = nan"),
    ],
)
def test_bad_arguments_leave_the_run_as_it_was(change, message):
    common, u = small()
    drive(common, u, 0.01, eps=1e-5)
    twin, v = copy.deepcopy(common), u.copy()
    with pytest.raises(p2.InputError, match=message) as caught:
        p2.driveb(**{**GOOD, "u0": u, **change}, common=common)
    assert caught.value.code == -4
    with pytest.warns(p2.SolverWarning, match=message):
        assert p2.driveb(**{**GOOD, "u0": u, **change}, common=common, on_error="return").index == -4
    np.testing.assert_array_equal(u, v)
    drive(common, u, 0.05, 0, eps=1e-5)
    drive(twin, v, 0.05, 0, eps=1e-5)
    np.testing.assert_array_equal(u, v)


def test_bad_common():
    routines = melgaard.plate, melgaard.unit_diffusion, melgaard.unit_diffusion, *[melgaard.zero_value] * 2
    with pytest.raises(p2.InputError, match=r"ymesh must be strictly increasing, but ymesh\[1\] = 2.0"):
        melgaard.make(1, [0, 1, 2], [0, 2, 1], routines, melgaard.plain)
    with pytest.raises(p2.InputError, match="it must take 10"):
        melgaard.make(1, [0, 1, 2], [0, 1, 2], routines[::-1], melgaard.plain)
    with pytest.raises(p2.InputError, match="first call must have index = 1"):
        drive(*small(), 1.0, 0)


def test_band_too_large_is_refused_before_it_is_allocated():
    common, u = scalar(decay, shape=(100_000, 3))
    with pytest.raises(p2.InputError, match=r"GiB .* linear_solver='multigrid'") as caught:
        drive(common, u, 1.0)
    assert caught.value.code == -4


def test_drivep_takes_its_mesh_and_checks_its_work_arrays():
    meshed, u = small()
    common = p2.Common(f=meshed.f, dh=meshed.dh, dv=meshed.dv, bndryh=meshed.bndryh, bndryv=meshed.bndryv)
    work, iwork = p2.drivep_work(2, 6, 8)
    assert len(work) == 2 * (2 * 15 + 13 + 6) + 4 * (6 + 96) + 96 * 6 + (3 * 7 * 2 - 2) * 96
    head, x, y = (96, 0.0, 1e-6, u, 0.1, 1e-5, 22), meshed.xmesh, meshed.ymesh
    with pytest.raises(p2.InputError, match=f"needs at least {len(work)}") as caught:
        p2.drivep(*head, 1, work[1:], iwork, x, y, common=common)
    assert caught.value.code == -6
    with pytest.raises(p2.InputError, match="xm has 8 points, but nx in iwork = 6"):
        p2.drivep(*head, 1, work, iwork, y, x, common=common)
    p2.drivep(*head, 1, work, iwork, x, y, common=common)
    np.testing.assert_allclose(u[0, 0], 1 + y * np.sin(0.1), rtol=1e-15)
    with pytest.raises(p2.InputError, match="has changed"):
        p2.drivep(*head, 0, work, iwork, 2 * x, y, common=common)


def test_main_program_with_arrays_declared_larger_than_needed():
    meshed, expected = small()
    common = p2.Common(f=meshed.f, dh=meshed.dh, dv=meshed.dv, bndryh=meshed.bndryh, bndryv=meshed.bndryv)
    u, xm, ym, work, iwork = np.zeros((3, 9, 9)), np.zeros(9), np.full(9, np.nan), np.zeros(9000), np.zeros(200, "i4")
    u[:2, :6, :8], xm[:6], ym[:8], iwork[:6] = expected, meshed.xmesh, meshed.ymesh, (2, 6, 8, 5, 9000, 200)
    n, mf, index = np.array([96, 22, 1], np.int32)
    h0 = 1e-6
    for first, tout in ((1, np.float64(0.01)), (0, np.float64(0.05))):
        h0, tout, index = p2.drivep(n, 0, h0, u[:2, :6, :8], tout, 1e-6, mf, index, work, iwork, xm, ym, common=common)
        drive(meshed, expected, tout, first, edition=1981)
    np.testing.assert_array_equal(u[:2, :6, :8], expected)
    assert np.count_nonzero(u) == np.count_nonzero(expected)


@pytest.mark.parametrize("linear_solver", ["band", "sparse", "multigrid"])
@pytest.mark.parametrize("mf", [10, 13, 22])
def test_pickled_common_goes_on_bit_for_bit(mf, linear_solver):
    common, u = small(linear_solver=linear_solver)
    drive(common, u, 0.05, mf=mf)
    twin, v = pickle.loads(pickle.dumps(common)), np.empty_like(u)
    drive(common, u, 0.2, 0, mf=mf)
    drive(twin, v, 0.2, 0, mf=mf)
    assert counts(twin) == counts(common)
    np.testing.assert_array_equal(u, v)


def write_checkpoint():
    common, u = melgaard.example3()
    drive(common, u, 0.01, eps=1e-7)
    CHECKPOINT.write_bytes(pickle.dumps(common, protocol=4))


def test_checkpoint_of_format_1_opens_and_goes_on():
    saved = pickle.loads(CHECKPOINT.read_bytes())
    common, u = melgaard.example3()
    v = np.empty_like(u)
    drive(common, u, 0.01, eps=1e-7)
    assert counts(saved) == counts(common)
    drive(common, u, 0.1, 0, eps=1e-7)
    drive(saved, v, 0.1, 0, eps=1e-7)
    assert counts(saved) == counts(common)
    np.testing.assert_allclose(v, u, atol=1e-10)
    with pytest.raises(p2.InputError, match="format 2.*upgrade"):
        saved.__setstate__(saved.__getstate__() | {"format": 2})
