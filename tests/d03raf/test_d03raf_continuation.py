"""The work arrays are a checkpoint."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from d03raf_runs import Run, assert_same, heat

import pypdetwo as p2

TESTS = Path(__file__).parents[1]


@pytest.fixture
def run():
    started = Run()
    started.to(0.05)
    return started


def test_copies_go_on_identically_in_another_process(run, tmp_path):
    np.savez(tmp_path / "run.npz", rwk=run.rwk, iwk=run.iwk, lwk=run.lwk, dt=run.dt)
    script = (
        "import sys; sys.path.append(sys.argv[1]); import numpy as np; from d03raf_runs import Run;"
        "run = Run(ts=0.05, ind=1, **np.load('run.npz')); run.to(0.2); np.savez('end.npz', rwk=run.rwk, iwk=run.iwk)"
    )
    subprocess.run([sys.executable, "-c", script, TESTS], cwd=tmp_path, check=True, timeout=120)
    run.to(0.2)
    with np.load(tmp_path / "end.npz") as end:
        np.testing.assert_array_equal(end["rwk"], run.rwk)
        np.testing.assert_array_equal(end["iwk"], run.iwk)


def test_work_arrays_of_format_1_still_go_on(run):
    with np.load(TESTS / "data" / "d03raf_work_v1.npz") as stored:
        old = Run(ts=0.05, ind=1, dt=stored["dt"])
        for name in "rwk", "iwk":
            old.arguments[name][: stored[name].size] = stored[name]
    assert old.to(0.2) == run.to(0.2)
    assert old.statistics() == run.statistics()
    np.testing.assert_allclose(old.levels[-1].u, run.levels[-1].u, atol=1e-7)


def test_stopping_after_every_step_changes_nothing():
    run, unbroken = Run(ifail=1), Run()
    run.watch = lambda run: 1
    while run.to(0.1).ts < 0.1:
        run.arguments["dt"][2] = 0.1
    unbroken.to(0.1)
    assert run.steps == unbroken.steps
    assert_same(run, unbroken)


@pytest.mark.parametrize("calls", [1, 12, 100])
@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_an_exception_comes_through_and_loses_nothing(error, calls):
    left = iter(range(calls, -1, -1))

    def failing(*arguments):
        if not next(left):
            raise error
        heat(*arguments)

    run, unbroken = Run(pdedef=failing, ifail=1), Run()
    with pytest.raises(error):
        run.to(0.1)
    assert run.to(0.1, pdedef=heat, ind=1) == unbroken.to(0.1)
    assert_same(run, unbroken)


def test_tolerances_and_levels_may_change_and_pdeiv_is_done_with(run):
    before, levels = run.statistics(), len(run.levels)
    run.to(0.06, opti=[6, 0, 0, 0], tols=0.02, pdeiv=None)
    assert len(run.levels) > levels
    assert all(np.greater(run.statistics()["residuals"][:levels], before["residuals"][:levels]))
    assert run.to(0.07, opti=[1, 0, 0, 0], ifail=1).ifail == 5
    assert len(run.levels) == 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"nx": 12}, "nx = 12, but the run in rwk has nx = 11"),
        ({"ymax": 2.0}, "ymax = 2.0, but"),
        ({"ts": 0.0}, "ts = 0.0, but the run in rwk has reached t = 0.05"),
        ({"iwk": np.zeros(9000, np.int32)}, "iwk has been changed"),
    ],
)
def test_what_may_not_change_is_refused_and_the_run_is_kept(run, changes, message):
    twin, arguments = run.copy(), dict(run.arguments)
    with pytest.raises(p2.InputError, match=message):
        run.to(0.1, **changes)
    assert run.to(0.1, **arguments) == twin.to(0.1)
    assert_same(run, twin)


def test_a_changed_rwk_is_refused(run):
    run.rwk[200] += 1e-9
    with pytest.raises(p2.InputError, match="rwk has been changed"):
        run.to(0.1)
