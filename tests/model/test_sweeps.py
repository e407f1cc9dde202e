"""Problems and solutions travel between processes: the recipe for parameter sweeps in docs/solve.md."""

import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from manufactured import U, grid

import pypdetwo as p2

PAGE = Path(__file__).parents[2] / "docs" / "solve.md"
SMALL = {  # one worker; a fresh interpreter for it; only this machine, and no fixed port
    "ProcessPoolExecutor()": "ProcessPoolExecutor(1, __import__('multiprocessing').get_context('spawn'))",
    "Client()": "Client(n_workers=1, threads_per_worker=2, host='127.0.0.1', dashboard_address='127.0.0.1:0')",
}


@pytest.mark.parametrize("kind", ["pool", "dask"])
def test_the_recipe_of_the_manual(kind, tmp_path):
    """The steady maximum for a rate of 6 is 0.797 in the limit; without diffusion, 20 would blow up at 0.05."""
    pool, dask = re.findall(r"```python\n(.*?)```", PAGE.read_text("utf-8").split("## Parameter sweeps")[1], re.DOTALL)
    script = pool if kind == "pool" else pool.split("if __name__")[0] + dask
    for default, small in SMALL.items():
        script = script.replace(default, small)
    (tmp_path / "sweep.py").write_text(script)
    done = subprocess.run([sys.executable, "sweep.py"], cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.stdout.splitlines() == ["2: settles at 0.17", "6: settles at 0.80", "20: blows up at t = 0.06"], (
        done.stderr
    )


def coefficient(s):
    return 1 + s.u**2


@pytest.mark.parametrize("mesh", ["sieve", "net with hole"])
def test_a_pickled_problem_and_solution_give_the_same_bits(mesh):
    problem = p2.Problem(grid(mesh, 8), {"u": U.initial}, diffusion={"u": coefficient}, boundary=p2.Robin(1, 1, U.at))
    first = p2.solve(problem, (0, 0.1))
    copies = pickle.loads(pickle.dumps((problem, first)))
    np.testing.assert_array_equal(*(p2.solve(p, (0.1, 0.2), resume=s)["u"] for p, s in ((problem, first), copies)))
