"""The manual's results, and VLUGR2's runs step by step."""

import numpy as np
import pytest
from d03raf_runs import Run

from pypdetwo._reference import load
from pypdetwo._validation import run as validate
from pypdetwo.examples import d03raf_burgers, d03raf_combustion, d03raf_driver, d03raf_food_web

# Ignition in example 1 amplifies rounding.
CASES = {
    "example1": (d03raf_combustion.SETUP, 2e-5),
    "example2": (d03raf_food_web.SETUP, 1e-6),
    "burgers": (d03raf_burgers.setup(), 1e-6),
}


@pytest.mark.parametrize("name", CASES)
def test_recorded_run(name):
    setup, tolerance = CASES[name]
    recorded, run = load(f"d03raf/{name}.json"), Run.of(setup)
    for output in recorded["outputs"]:
        assert run.to(output["t"]) == (output["t"], 1, 0)
        assert run.statistics() == output["stats"]
        assert run.dt[0] == pytest.approx(output["dt_next"], rel=tolerance)
        base = run.levels[0]
        assert np.abs((base.u - output["level1_u"]) / setup.umax).max() <= tolerance
        finest = output["finest"]
        x, y, u = (array[finest["index"]] for array in run.levels[finest["level"] - 1])
        np.testing.assert_allclose([x, y], [finest["x"], finest["y"]], rtol=0, atol=1e-14)
        assert np.abs((u - finest["u"]) / setup.umax).max() <= tolerance
    history = recorded["history"]
    assert [step.ngpts for step in run.steps] == history["ngpts"]
    # A step is a whole fraction of the time left. A proposal comes from the solution, and shares its rounding.
    for column, rtol in (("t", 1e-9), ("dt", 1e-9), ("dt_next", tolerance)):
        np.testing.assert_allclose([getattr(step, column) for step in run.steps], history[column], rtol=rtol)


def test_validate_compares_every_printed_number():
    checks = list(validate("d03raf"))
    assert [check for check in checks if not check.passed] == []
    assert sum("solution" in check.table for check in checks) == 232
    assert sum("statistics" in check.table and check.tolerance == 0 for check in checks) == 73


def test_example_prints_the_manuals_results(capsys):
    d03raf_driver.print_results(d03raf_food_web.SETUP, stride=2)
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["linear", "87", "79", "61", "27"] in lines
    assert lines[-1] == ["1.000e+00", "1.000e+00", "1.075e+02", "1.075e+06"]
