"""Runs of the original program: the same steps, and the same solutions."""

import numpy as np
import pytest
from pdetwo_problems import counts, drive, recorded_runs

import pypdetwo as p2
from pypdetwo.examples import coupled, melgaard

RUNS = dict(recorded_runs())


def problem(name, run):
    if name.startswith("example"):
        return getattr(melgaard, name[:8])(form=p2.vectorized)
    return coupled.example(np.array(run["x"]), np.array(run["y"]), p2.vectorized, name.startswith("robin"))


def test_every_recording_is_here():
    assert len(RUNS) == 13


@pytest.mark.parametrize("name", RUNS)
def test_recorded_run(name):
    run = RUNS[name]
    common, u = problem(name, run)
    order = 12 if run["calls"][0]["mf"] < 20 else 5
    for call in run["calls"]:
        h0, tout, index = drive(
            common, u, call["tout_in"], call["index_in"],
            t0=run["t0"], h0=run["h0"], eps=call["eps"], mf=call["mf"], edition=run["edition"], order=order,
        )  # fmt: skip
        assert counts(common) == (call["nstep"], call["nfe"], call["nje"], call["nqused"])
        assert index == call["index"]
        assert (h0, common.hused) == pytest.approx((call["h0"], call["hused"]), rel=1e-4)
        assert tout == pytest.approx(call["tout"], abs=1e-7)
        np.testing.assert_allclose(u.ravel("F"), call["u"], rtol=0, atol=1e-7)


def test_corner_with_one_component_fixed_on_both_sides():
    """The 1981 program reads a fixed value here before setting it, and is off by more than 2."""
    run = RUNS["coupled_1976_mf22"]
    for eps, tolerance in ((1e-9, 5e-6), (1e-5, 2e-4)):
        common, u = problem("coupled", run)
        drive(common, u, 1.0, eps=eps, edition=1981)
        assert u[1, 0, -1] == pytest.approx(1.49690, abs=tolerance)
        assert common.nstep < 400
