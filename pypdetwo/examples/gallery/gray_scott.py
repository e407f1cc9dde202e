"""Gray-Scott patterns on a periodic square.

    u_t = 2e-5 Lap u - u v^2 + F (1 - u),      v_t = 1e-5 Lap v + u v^2 - (F + k) v

A few drops of v grow into a maze. Other values of F and k give spots that divide, or waves.
"""

from typing import Any

import numpy as np

import pypdetwo as p2

FEED, KILL = 0.037, 0.06
DROPS = [(0.25, 0.3), (0.7, 0.2), (0.55, 0.6), (0.2, 0.8), (0.85, 0.75)]


def drops(x: Any, y: Any) -> Any:
    return sum(np.exp(-((x - a) ** 2 + (y - b) ** 2) / 0.04**2) for a, b in DROPS)


def reaction(s: Any) -> dict[str, Any]:
    rate = s.u * s.v**2
    return {"u": FEED * (1 - s.u) - rate, "v": rate - (FEED + KILL) * s.v}


def run(n: int = 129) -> p2.Solution:
    """The grid has n x n nodes."""
    x = np.linspace(0, 1, n)
    problem = p2.Problem(
        p2.Grid(x, x, periodic=(True, True)),
        initial={"u": lambda x, y: 1 - drops(x, y) / 2, "v": lambda x, y: drops(x, y) / 2},
        diffusion={"u": 2e-5, "v": 1e-5},
        source=reaction,
    )
    return p2.solve(problem, (0, 3000), t_eval=np.linspace(0, 3000, 31), rtol=1e-4, atol=1e-4)


def draw(solution: p2.Solution) -> Any:
    return solution.plot("v", cmap="magma").figure
