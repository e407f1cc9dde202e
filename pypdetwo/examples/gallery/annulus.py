"""Heat carried round an annulus, on a curvilinear net.

    T_t = 0.01 Lap T - div(T (-y, x) omega(r))

The fluid between r = 1 and r = 2 is dragged by the outer wall, which turns and is cold. The inner wall has three hot
stripes. The mean of T round a circle tends to that of plain conduction, (1 - log2 r) / 2.
"""

from typing import Any

import numpy as np

import pypdetwo as p2


def carried(s: Any) -> dict[str, Any]:
    omega = 1 - 1 / (s.x**2 + s.y**2)
    return {"T": (-s.y * omega * s.T, s.x * omega * s.T)}


def stripes(s: Any) -> Any:
    return (1 + np.cos(3 * np.arctan2(s.y, s.x))) / 2


def run(n: int = 33) -> p2.Solution:
    """The net has n circles and 6 (n - 1) rays."""
    radius, angle = np.meshgrid(np.geomspace(1, 2, n), np.linspace(0, 2 * np.pi, 6 * n - 5), indexing="ij")
    problem = p2.Problem(
        p2.Net(radius * np.cos(angle), radius * np.sin(angle), periodic=(False, True)),
        initial={"T": 0},
        diffusion={"T": 0.01},
        flux=carried,
        boundary={"T": {"left": p2.Dirichlet(stripes), "right": p2.Dirichlet(0)}},
    )
    return p2.solve(problem, (0, 100), t_eval=np.linspace(0, 100, 21), rtol=1e-5, atol=1e-5)


def draw(solution: p2.Solution) -> Any:
    ax = solution.plot(cmap="inferno")
    ax.contour(*solution.grid.nodes, solution["T"][-1], np.arange(1, 10) / 10, colors="w", linewidths=0.4)
    return ax.figure
