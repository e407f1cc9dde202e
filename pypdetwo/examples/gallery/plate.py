"""A plate with a hole, heated until its far edge is warm.

    T_t = div((1 + T) grad T)

The rim of the hole is brought to T = 1. The left edge is kept at 0, the right one is insulated, and the long ones
lose heat to the air. An event ends the run when the middle of the right edge reaches 0.3.
"""

from typing import Any

import numpy as np

import pypdetwo as p2


def warm(t: float, fields: dict[str, Any]) -> Any:
    edge = fields["T"][-1]
    return edge[edge.size // 2] - 0.3


warm.terminal = True  # type: ignore[attr-defined]


def run(n: int = 81) -> p2.Solution:
    """The grid has (2 n - 1) x n nodes."""
    x, y = np.linspace(0, 2, 2 * n - 1), np.linspace(0, 1, n)
    air = p2.Robin(1, 1, 0)
    problem = p2.Problem(
        p2.Grid(x, y, mask=np.hypot(x[:, None] - 0.8, y - 0.5) > 0.21),
        initial={"T": 0},
        diffusion={"T": lambda s: 1 + s.T},
        boundary={
            "T": {
                "hole": p2.Dirichlet(lambda s: 1 - np.exp(-50 * s.t)),
                "left": p2.Dirichlet(0),
                "right": p2.Neumann(0),
                "bottom": air,
                "top": air,
            }
        },
    )
    return p2.solve(problem, (0, 10), events=warm)


def draw(solution: p2.Solution) -> Any:
    ax = solution.plot(cmap="inferno")
    ax.contour(*solution.grid.nodes, solution["T"][-1], np.arange(1, 10) / 10, colors="w", linewidths=0.5)
    return ax.figure
