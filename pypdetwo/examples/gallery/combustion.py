"""A combustion front, followed by local refinement.

    T_t = 0.1 Lap T + D (2 - T) exp(-20 / T)

The mixture warms slowly, ignites at the insulated corner near t = 0.24, and burns outwards in a thin front.
It is example 1 of the D03RAF manual.
"""

from typing import Any

import numpy as np

import pypdetwo as p2

DAMKOHLER = 5 * np.exp(20) / 20


def run(n: int = 21) -> p2.Solution:
    """The base grid has n x n nodes."""
    x = np.linspace(0, 1, n)
    insulated, cold = p2.Neumann(0), p2.Dirichlet(1)
    problem = p2.Problem(
        p2.Grid(x, x),
        initial={"T": 1},
        diffusion={"T": 0.1},
        source=lambda s: {"T": DAMKOHLER * (2 - s.T) * np.exp(-20 / s.T)},
        boundary={"T": {"left": insulated, "bottom": insulated, "right": cold, "top": cold}},
    )
    return p2.solve(problem, (0, 0.25), t_eval=[0, 0.24, 0.245, 0.25], method="lugr", levels=3, rtol=1e-4, atol=1e-4)


def draw(solution: p2.Solution) -> Any:
    return solution.plot(cmap="inferno", mesh=True).figure
