"""The tables of the paper, and the recorded runs of an independent implementation."""

import numpy as np
import pytest
from forms import as_pointer

import pypdetwo as p2
from pypdetwo import _reference
from pypdetwo.examples import splitting
from pypdetwo.legacy._splitting_signatures import DERIVATIVE

RECORDED = _reference.load("splitting/prototype.json")
PLAIN = {"I": splitting.problem_one, "II": splitting.problem_two}
JIT = {problem: p2.jit(plain) for problem, plain in PLAIN.items()}
TABLE = _reference.load("splitting/published.json")


@pytest.mark.parametrize(("row", "hstart"), list(zip(TABLE["table_6_1"]["rows"], (0.01, 0.01, 0.001), strict=True)))
def test_table_6_1_comes_out_to_both_printed_digits(row, hstart):
    _, y = splitting.run("I", p2.SplitInfo(hstart, 1e-9, row["tol"]), JIT["I"])
    k, r = np.rint(10 * np.transpose(TABLE["points_xy"]) - 1).astype(int)
    errors = np.abs(y / splitting.exact("I", 1.0) - 1)[r, k]
    assert [float(f"{error:.1e}") for error in errors] == row["values"]


@pytest.mark.parametrize("run", RECORDED["runs"], ids=lambda run: "{problem}-{tol}-{hstart}".format(**run))
def test_recorded_run(run):
    info = p2.SplitInfo(run["hstart"], run["hmin"], run["tol"])
    t, y = splitting.run(run["problem"], info, JIT[run["problem"]])
    counts = "steps", "rejected", "restarts", "jacobian_refreshes", "newton_step_cuts"
    assert [info.steps, info.rejected, info.restarts, info.renewals, info.cuts] == [run[c] for c in counts]
    assert t == pytest.approx(run["t_exit"], abs=1e-9)
    assert info.t == 1.0
    assert np.abs(y - run["y"]).max() <= 1e-7


@pytest.mark.parametrize("problem", ["I", "II"])
def test_second_order_in_time(problem):
    accurate = np.array(RECORDED["ode_solution"][problem]["y"])
    steps, errors = [], []
    for tol in (1e-5, 1e-7):
        info = p2.SplitInfo(np.sqrt(tol) / 2, 1e-9, tol)
        errors.append(np.abs(splitting.run(problem, info, JIT[problem])[1] - accurate).max())
        steps.append(info.steps)
    assert np.log(errors[0] / errors[1]) / np.log(steps[1] / steps[0]) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(("problem", "hstart"), [("I", 0.1), ("II", 0.01)])
def test_all_forms_of_the_derivative_agree(problem, hstart):
    plain = PLAIN[problem]
    pointer = as_pointer(plain, DERIVATIVE, {"rows": 19, "columns": 19})
    results = []
    for form in (None, plain, JIT[problem], *([pointer] if problem == "I" else [])):
        info = p2.SplitInfo(hstart, 1e-9, 1e-2 if problem == "I" else 1e-3)
        results.append((splitting.run(problem, info, form)[1], info))
    for y, info in results[1:]:
        assert info == results[0][1]
        np.testing.assert_allclose(y, results[0][0], rtol=0, atol=1e-9)


def test_a_fixed_direction_is_less_accurate_on_problem_two():
    exact = splitting.exact("II", 1.0)[0, 0]
    errors = [
        abs(splitting.run("II", p2.SplitInfo(0.01, 1e-9, 1e-4), direction=direction)[1][0, 0] / exact - 1)
        for direction in ("alternate", "rows")
    ]
    assert errors == pytest.approx([4.6e-4, 1.9e-3], rel=0.03)
