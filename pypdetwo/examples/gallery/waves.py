"""Waves through two slits, by the explicit method.

    u_t = v,      v_t = Lap u

The wall is cut out of the grid by a mask. The condition u_n = -v lets a wave leave, and on the left a further term
sends one in. The velocity v needs no condition.
"""

from typing import Any

import numpy as np

import pypdetwo as p2

WAVELENGTH = 0.2


def sent_in(s: Any) -> Any:
    periods = s.t / WAVELENGTH
    return 2 * np.sin(2 * np.pi * periods) * (1 - np.exp(-(periods**2))) - s.v


def run(n: int = 161) -> p2.Solution:
    """The grid has n x n nodes."""
    x, y = np.linspace(0, 2, n), np.linspace(-1, 1, n)
    thickness, slit = max(0.06, 1.1 * x[1]), max(0.14, 3.1 * x[1])  # at least one node, and three
    wall = (abs(x[:, None] - 0.5) < thickness / 2) & (abs(abs(y) - 0.25) > slit / 2)
    rigid, open_ = p2.Neumann(0), p2.Neumann(lambda s: -s.v * (s.x > 0.5))  # left of the wall, a rigid duct
    problem = p2.Problem(
        p2.Grid(x, y, mask=~wall),
        initial={"u": 0, "v": 0},
        diffusion={("v", "u"): 1},
        source=lambda s: {"u": s.v},
        boundary={
            "u": {"left": p2.Neumann(sent_in), "right": open_, "bottom": open_, "top": open_, "hole": rigid},
            "v": p2.Outflow(),
        },
    )
    return p2.solve(problem, (0, 2.4), t_eval=np.linspace(0, 2.4, 25), method="rk3", rtol=1e-3, atol=1e-3)


def draw(solution: p2.Solution) -> Any:
    return solution.plot("v", cmap="RdBu_r", vmin=-1, vmax=1).figure
