"""Each of D03RAF's options has its effect, and MONITR and the routines get what the manual promises."""

import re

import numpy as np
import pytest
from d03raf_runs import Run, assert_same, cold_edge, heat, hot_spot

import pypdetwo as p2
from pypdetwo.examples import d03raf_food_web


def ran(tout=0.1, **changes):
    run = Run(**changes)
    run.to(tout)
    return run


def test_dt_defaults_are_written_back():
    run = ran(tolt=0.5)
    assert run.steps[0].dt == pytest.approx(0.001)
    assert run.dt.tolist() == [run.steps[-1].dt_next, 10 * np.finfo(float).eps, 0.1]
    run.dt[0] = np.nan  # not referenced
    run.to(5.0)
    assert 0.09 < max(step.dt for step in run.steps) <= 0.105


def test_dt_sets_the_first_and_the_largest_step():
    run = ran(dt=[2e-4, 1e-5, 5e-3])
    assert run.steps[0].dt == pytest.approx(2e-4)
    assert max(step.dt_next for step in run.steps) == 5e-3
    assert run.dt[1:].tolist() == [1e-5, 5e-3]


def test_equal_dt_gives_fixed_steps():
    assert [step.dt for step in ran(dt=[0.004] * 3).steps] == pytest.approx([0.004] * 25)


def test_an_output_time_close_by_is_hit_exactly():
    run = ran()
    assert run.to(0.1 + 1e-9) == (0.1 + 1e-9, 1, 0)
    assert run.to(0.2) == (0.2, 1, 0)
    np.testing.assert_allclose(run.levels[0].u, ran(0.2).levels[0].u, atol=3e-3)


def test_opti_0_selects_all_defaults():
    assert_same(ran(opti=[0, -1, 1, 1], ifail=1), ran(opti=[3, 2, 10, 100], ifail=1))


def test_opti_limits_jacobians_and_newton_iterations():
    def cubic(npts, npde, t, x, y, u, ut, ux, uy, uxx, uxy, uyy, res):
        res[:] = ut + 100 * u**3

    def work(*opti):
        run = ran(0.05, pdedef=cubic, opti=[1, *opti], dt=[0.05, 0, 0], tols=1e-5, optr=[[1], [0], [0]])
        return run.statistics()

    patient, once, hasty = work(9, 4, 0), work(1, 4, 0), work(1, 2, 0)
    assert (patient["accepted"], patient["rejected"]) == (1, 0) and patient["jacobians"][0] > 1
    assert 0 < once["rejected"] < hasty["rejected"]
    assert once["jacobians"] == [once["accepted"] + once["rejected"]]
    assert (once["max_newton"], hasty["max_newton"]) == ([5], [3])


def test_an_unconverged_linear_solve_is_a_rejected_step():
    settings = {"nx": 31, "ny": 25, "dt": [1, 0, 0], "tols": 1e-5, "optr": [[1], [0], [0]]}
    free, held = (ran(1.0, opti=[1, 0, 0, most], **settings).statistics() for most in (0, 2))
    assert free["rejected"] == 0 and free["max_linear"][0] > 3
    assert held["rejected"] > 0 and held["max_linear"] == [3]


def test_optr_scales_and_weighs_each_component():
    def unequal(npts, npde, t, x, y, u):
        hot_spot(npts, npde, t, x, y, u)
        u[:, 1] *= 1024

    alike, scaled = ran(npde=2), ran(npde=2, pdeiv=unequal, optr=[[1, 1024], [1, 1], [1, 1]])
    assert [step.ngpts for step in scaled.steps] == [step.ngpts for step in alike.steps]
    np.testing.assert_allclose(scaled.levels[-1].u / [1, 1024], alike.levels[-1].u, atol=1e-6)
    assert ran(npde=2, pdeiv=unequal, optr=[[1, 1], [1, 0], [1, 1]]).steps[0].ngpts == alike.steps[0].ngpts
    assert {len(step.ngpts) for step in ran(optr=[[1], [0], [1]]).steps} == {1}
    assert len(ran(optr=[[1], [1], [16]]).steps) > 2 * len(ran().steps)


def test_monitr_gets_the_manuals_layout():
    seen = []

    def tilted(npts, npde, t, x, y, u):
        hot_spot(npts, npde, t, x, y, u)
        u[:, 1] = 3 * x - y

    def still(npts, npde, t, x, y, u, ut, *others):
        others[-1][:] = ut

    def monitr(npde, t, dt, dtnew, tlast, nlev, ngpts, xpts, ypts, lsol, sol):
        seen.append((t, dt, tlast))
        assert nlev == len(ngpts) == len(lsol) > 2 and not sol.flags.writeable
        for level in range(nlev):
            first, points = ngpts[:level].sum(), ngpts[level]
            x, y = xpts[first : first + points], ypts[first : first + points]
            np.testing.assert_allclose(sol[lsol[level] + points :][:points], 3 * x - y, atol=1e-9)

    run = ran(npde=2, pdeiv=tilted, pdedef=still, bndary=lambda *a: still(*a), monitr=monitr, ifail=1)
    times, sizes, last = zip(*seen, strict=True)
    np.testing.assert_allclose(np.cumsum(sizes), times)
    assert last == (False,) * (run.iwk[0] - 1) + (True,) and times[-1] == 0.1


def test_the_counters_count_the_calls():
    sizes = []
    run = ran(pdedef=lambda *a: sizes.append(a[0]) or heat(*a))
    residuals = run.statistics()["residuals"]
    assert (sizes.count(99), len(sizes)) == (residuals[0], sum(residuals))


def test_the_sides_are_hit_exactly_on_every_level():
    def bndary(npts, npde, t, x, y, u, ut, ux, uy, nbpts, lbnd, res):
        on = np.isin(x, (0.1, 0.5)) | np.isin(y, (0.3, 0.7 / 1.1))
        assert on[lbnd - 1].all() and (npts != 99 or nbpts == on.sum() == 36)
        res[lbnd - 1] = u[lbnd - 1]

    run = ran(0.01, xmin=0.1, xmax=0.5, ymin=0.3, ymax=0.7 / 1.1, bndary=bndary, optr=[[1], [1], [0]], ifail=1)
    assert run.levels[-1].x.max() == 0.5 and len(run.levels) > 2


def test_itrace_adds_detail_and_changes_nothing(capsys):
    quiet, kinds = ran(0.01), {}
    for itrace in range(-2, 5):
        assert_same(ran(0.01, itrace=itrace), quiet)
        out, err = capsys.readouterr()
        kinds[itrace] = {line.split()[0] for line in (out + err).splitlines()}
        if itrace > 0:
            assert len(re.findall("^step .* accepted$", out, re.MULTILINE)) == quiet.iwk[0]
    assert kinds[-2] == kinds[-1] == kinds[0] == set()
    assert kinds[1] == {"step"}
    assert kinds[2] == {"step", "level", "new", "Newton", "largest"}
    assert kinds[3] == kinds[4] == kinds[2] | {"Bi-CGSTAB:"}


@pytest.mark.parametrize(("itrace", "lines"), [(-1, 0), (0, 1)])
def test_warnings_begin_at_itrace_0(itrace, lines, capsys):
    ran(opti=[1, 0, 0, 0], itrace=itrace, ifail=1)
    out, err = capsys.readouterr()
    assert out == "" and err.count("more levels than are allowed") == len(err.splitlines()) == lines


def test_a_solution_frozen_by_newtons_tolerance_is_warned_of_across_calls(capsys):
    def slow(npts, npde, t, x, y, u, ut, ux, uy, uxx, uxy, uyy, res):
        res[:] = ut + 0.4 * u

    def flat(npts, npde, t, x, y, u):
        u[:] = 1

    def frozen(tolt):
        run = Run(pdedef=slow, bndary=lambda *a: slow(*a[:9], 0, 0, 0, a[-1]), pdeiv=flat, dt=[1e-4, 0, 1e-4])
        for tout in 0.01, 0.02, 0.03:
            run.to(tout, tolt=tolt, itrace=0)
        return run.levels[0].u[0, 0], capsys.readouterr().err.count("have been dropped")

    assert frozen(0.1) == (1, 1)
    assert frozen(0.01) == (pytest.approx(np.exp(-0.012)), 0)


def test_arrays_may_have_any_usual_type_and_order():
    setup = d03raf_food_web.SETUP
    usual, other = Run.of(setup), Run.of(setup)
    usual.to(0.002)
    other.to(
        np.float64(0.002), iwk=other.iwk.astype(np.int64), lwk=other.lwk.astype(np.int32), nx=np.int32(11),
        optr=np.asfortranarray(other.optr), opti=np.array(other.opti), rwk=np.full(2 * other.rwk.size, np.nan)[::2],
    )  # fmt: skip
    assert_same(usual, other)


def test_a_run_inside_a_routine_disturbs_nothing():
    def nesting(*arguments):
        if not inner:
            inner.append(ran(0.01, nx=7))
        cold_edge(*arguments)

    inner = []
    assert_same(ran(bndary=nesting), ran())
    assert_same(inner[0], ran(0.01, nx=7))


def test_helpers_refuse_what_does_not_fit():
    with pytest.raises(p2.InputError, match="maxpts = 3"):
        p2.d03raf_work(1, 3)
    with pytest.raises(p2.InputError, match=r"lsol\[1\] = 5"):
        p2.d03raf_levels(2, [2, 1], [0, 1, 0.5], [0, 0, 0], [0, 5], np.zeros(6))
    with pytest.raises(p2.InputError, match="one a level"):
        p2.d03raf_levels(2, [2, 1], [0, 1, 0.5], [0, 0, 0], [0], np.zeros(6))
