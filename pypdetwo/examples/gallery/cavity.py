"""Flow in a cavity with a moving lid, at a Reynolds number of 400.

    w_t = Lap w / Re - psi_y w_x + psi_x w_y,      0 = Lap psi + w

The stream function psi is algebraic. It has two conditions on a wall and the vorticity w has none, so psi = 0 is
given in w's place. With its slope prescribed, psi's own equation holds on the wall too, and there it determines w.
"""

from typing import Any

import numpy as np

import pypdetwo as p2

REYNOLDS = 400


def run(n: int = 49) -> p2.Solution:
    """The grid has n x n nodes, closer together near the walls."""
    even = np.linspace(0, 1, n)
    x = even - 0.08 * np.sin(2 * np.pi * even)
    still, lid = p2.Neumann(0), p2.Neumann(1)
    problem = p2.Problem(
        p2.Grid(x, x),
        initial={"w": 0, "psi": 0},
        diffusion={"w": 1 / REYNOLDS, "psi": 1},
        source=lambda s: {"w": s.psi_x * s.w_y - s.psi_y * s.w_x, "psi": s.w},
        boundary={
            "w": p2.Condition(lambda s: s.psi),
            "psi": {"left": still, "right": still, "bottom": still, "top": lid},
        },
        algebraic=["psi"],
    )
    return p2.solve(problem, (0, 50), t_eval=np.linspace(0, 50, 26), rtol=1e-4, atol={"w": 1e-2, "psi": 1e-5})


def draw(solution: p2.Solution) -> Any:
    ax = solution.plot("w", cmap="RdBu_r", vmin=-6, vmax=6)
    streamlines = [-0.11, -0.1, -0.08, -0.06, -0.04, -0.02, -5e-3, -5e-4, 5e-6, 1e-4, 4e-4]
    ax.contour(*solution.grid.nodes, solution["psi"][-1], streamlines, colors="k", linewidths=0.6, linestyles="-")
    return ax.figure
