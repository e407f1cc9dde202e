"""Time against error on brusselator 64 for seven ways to solve it. It draws docs/images/work-precision.png.

py-pde and FiPy put their unknowns at the centres of 64 x 64 cells, which is another discrete system. So each
error is taken from a tight solution of the solver's own system, by CVODE: it is the error in time alone.
"""

import harness  # isort: skip

import argparse
import dataclasses
import functools
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import peers
from problems import brusselator
from solve import by_solve

N, TIGHT, FIRST_STEP = 64, 1e-12, 1e-4
PICTURE = Path(__file__).parent.parent / "docs" / "images" / "work-precision.png"
NODES = brusselator(N)
CENTRES = (np.arange(N) + 0.5) / N
X, Y = np.meshgrid(CENTRES, CENTRES, indexing="ij")
CELL_START = np.asfortranarray([0.5 + Y, 1 + 5 * X])


def on_cells(t: float, y: np.ndarray, ydot: np.ndarray, mesh: np.ndarray) -> None:
    w, out = y.reshape(N, N, 2), ydot.reshape(N, N, 2)
    wide = np.pad(w, ((1, 1), (1, 1), (0, 0)), "edge")
    out[:] = 0.02 * N**2 * (wide[2:, 1:-1] + wide[:-2, 1:-1] + wide[1:-1, 2:] + wide[1:-1, :-2] - 4 * w)
    u, v = w[..., 0], w[..., 1]
    out[..., 0] += 1 + u * u * v - 4.4 * u
    out[..., 1] += 3.4 * u - u * u * v


CELLS = dataclasses.replace(NODES, mesh=CENTRES, start=CELL_START, fused=on_cells)


def by_driveb(eps: float) -> np.ndarray:
    return NODES.run(NODES.common(linear_solver="multigrid"), eps)


@functools.cache
def py_pde_stepper(tolerance: float) -> tuple[Any, Any, Any]:
    """Its adaptive Runge-Kutta method. Each tolerance compiles for a minute, and stability sets the step anyway."""
    import pde

    grid = pde.CartesianGrid([(0, 1), (0, 1)], N)
    start = pde.FieldCollection([pde.ScalarField(grid, values) for values in CELL_START])
    equations = pde.PDE(
        {"u": "1 + u**2 * v - 4.4 * u + 0.02 * laplace(u)", "v": "3.4 * u - u**2 * v + 0.02 * laplace(v)"},
        bc={"derivative": 0},
    )
    solver = pde.solvers.RungeKuttaSolver(equations, backend="numba", adaptive=True, tolerance=tolerance)
    return solver, solver.make_stepper(start, FIRST_STEP), start


def by_py_pde(tolerance: float) -> np.ndarray:
    solver, stepper, start = py_pde_stepper(tolerance)
    state, solver.info["dt"] = start.copy(), FIRST_STEP
    stepper(state, 0.0, NODES.end)
    return state.data.ravel("F")


def by_fipy(step: float) -> np.ndarray:
    """Backward Euler, FiPy's own scheme, with the sinks implicit and SciPy's conjugate gradients."""
    import fipy

    mesh = fipy.Grid2D(nx=N, ny=N, dx=1 / N, dy=1 / N)
    u, v = (fipy.CellVariable(mesh, value=values.ravel("F"), hasOld=True) for values in CELL_START)
    for_u = fipy.TransientTerm() == fipy.DiffusionTerm(0.02) + 1 + u * u * v - fipy.ImplicitSourceTerm(4.4)
    for_v = fipy.TransientTerm() == fipy.DiffusionTerm(0.02) + 3.4 * u - fipy.ImplicitSourceTerm(u * u)
    solver = fipy.LinearPCGSolver(tolerance=1e-8, precon=None)
    for _ in range(round(NODES.end / step)):
        u.updateOld()
        v.updateOld()
        for_u.solve(u, dt=step, solver=solver)
        for_v.solve(v, dt=step, solver=solver)
    return np.stack([u.value, v.value]).ravel("F")


class Curve(NamedTuple):
    name: str
    run: Callable[[float], np.ndarray]
    settings: tuple[float, ...]  # tolerances, or FiPy's steps
    style: str
    cells: bool = False


TOLERANCES = 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9
CURVES = (
    Curve("pypdetwo driveb, @jit", by_driveb, TOLERANCES, "C0o-"),
    Curve("pypdetwo solve, NumPy", lambda tolerance: by_solve(NODES, tolerance)[0], TOLERANCES, "C0s--"),
    Curve("CVODE, Bi-CGSTAB", lambda tolerance: peers.cvode(NODES, tolerance, "bicgstab"), TOLERANCES, "C1o-"),
    Curve("CVODE, sparse", lambda tolerance: peers.cvode(NODES, tolerance, "sparse"), TOLERANCES[:5:2], "C1s--"),
    Curve("SciPy BDF", functools.partial(peers.scipy_bdf, NODES), TOLERANCES[:5:2], "C2^-"),
    Curve("py-pde, Runge-Kutta", by_py_pde, (1e-6,), "C3D", True),
    Curve("FiPy", by_fipy, (0.1, 0.05, 0.02), "C4P-", True),
)


def measure(points: dict[str, list[tuple[float, float]]]) -> Iterator[list[object]]:
    exact = [peers.cvode(system, TIGHT, "bicgstab") for system in (NODES, CELLS)]
    for curve in CURVES:
        for setting in curve.settings:
            work = functools.partial(curve.run, setting)
            seconds, y = harness.timed(work, repeats=1)
            if seconds < 1 or curve.name not in points:  # the first call may have imported or compiled
                seconds = harness.timed(work, budget=1)[0]
            error = float(abs(y - exact[curve.cells]).max())
            points.setdefault(curve.name, []).append((error, seconds))
            yield [curve.name, setting, error, seconds]


def draw(points: dict[str, list[tuple[float, float]]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8.5, 4.6), layout="constrained")
    axes = figure.subplots()
    for curve in CURVES:
        axes.loglog(*zip(*points[curve.name], strict=True), curve.style, label=curve.name, markersize=5)
    axes.set(xlabel="largest error at t = 5", ylabel="CPU seconds, without compiling", title=f"Brusselator, {N} x {N}")
    axes.invert_xaxis()
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--picture", type=Path, default=PICTURE, help="where to draw")
    picture = parser.parse_args().picture
    warnings.filterwarnings("ignore", category=DeprecationWarning)
    found: dict[str, list[tuple[float, float]]] = {}
    harness.table(f"brusselator {N}", ["solver", "tolerance or step", "error", "seconds"], measure(found))
    draw(found, picture)
