"""Problems and solutions travel between processes: the recipe for parameter sweeps in docs/solve.md."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from manufactured import U, grid

import pypdetwo as p2

SWEEP = """
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pypdetwo as p2


def growth(s, rate):
    return {"u": rate * s.u**2}


def workers(kind):
    if kind == "pool":
        return ProcessPoolExecutor(1, get_context("spawn"))
    from dask.distributed import Client

    return Client(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address="127.0.0.1:0")


if __name__ == "__main__":
    import sys

    grid = p2.Grid([0, 1, 2], [0, 1, 2])
    problems = [
        p2.Problem(grid, {"u": 1}, diffusion={"u": 1}, source=partial(growth, rate=rate), boundary=p2.Neumann(0))
        for rate in (0.2, 0.5, 2)
    ]
    with workers(sys.argv[1]) as pool:
        futures = [pool.submit(p2.solve, problem, (0, 1), dense_output=True) for problem in problems]
        for problem, future in zip(problems[:2], futures):
            assert np.array_equal(future.result()["u"], p2.solve(problem, (0, 1))["u"])
            print(round(future.result().sol(1)["u"][0, 0], 2))
        print(round(futures[2].exception().solution.t[-1], 2))
"""


@pytest.mark.parametrize("kind", ["pool", "dask"])
def test_a_sweep_with_a_run_that_fails(kind, tmp_path):
    (tmp_path / "sweep.py").write_text(SWEEP)
    done = subprocess.run([sys.executable, "sweep.py", kind], cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.stdout.split() == ["1.25", "2.0", "0.5"], done.stderr


def coefficient(s):
    return 1 + s.u**2


@pytest.mark.parametrize("mesh", ["sieve", "net with hole"])
def test_a_pickled_problem_and_solution_give_the_same_bits(mesh):
    problem = p2.Problem(grid(mesh, 8), {"u": U.initial}, diffusion={"u": coefficient}, boundary=p2.Robin(1, 1, U.at))
    first = p2.solve(problem, (0, 0.1))
    copies = pickle.loads(pickle.dumps((problem, first)))
    np.testing.assert_array_equal(*(p2.solve(p, (0.1, 0.2), resume=s)["u"] for p, s in ((problem, first), copies)))
