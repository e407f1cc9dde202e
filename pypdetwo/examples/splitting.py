"""Problems I and II of Sommeijer's report NN 15/77, for `splitmethod`.

Both have 19 x 19 unknowns inside the square [0, 2] x [0, 2], with y[r, k] at x = 0.1 (k + 1), y = 0.1 (r + 1).
Each ``derivative`` puts in the boundary values itself, at the time that it is called with. They are plain
routines that also compile under `jit`; the ``*_vectorized`` ones are the same for NumPy.

    I:   u_t = u_xx + u_x u_y + u_yy - (4 + 4 x y exp(-t) + x^2 + y^2) exp(-t),    u = (x^2 + y^2) exp(-t)
    II:  u_t = 0.1 u_xx + 0.1 u_xy + 0.15 u_yy,                                    u = exp(-0.35 t) sin(x + y)
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks import FloatArray
from .._routines import vectorized
from ..legacy.splitting import SplitInfo, splitmethod

SIDE = 2.0


def exact_one(t: float, x: Any, y: Any) -> Any:
    return (x * x + y * y) * math.exp(-t)


def exact_two(t: float, x: Any, y: Any) -> Any:
    return math.exp(-0.35 * t) * np.sin(x + y)


def problem_one(r: int, k: int, t: float, u: FloatArray) -> float:
    last = u.shape[0] - 1
    d, per_d = SIDE / (last + 2), (last + 2) / SIDE
    x, y, decay = d * (k + 1), d * (r + 1), math.exp(-t)
    west = u[r, k - 1] if k > 0 else y * y * decay
    east = u[r, k + 1] if k < last else (4 + y * y) * decay
    south = u[r - 1, k] if r > 0 else x * x * decay
    north = u[r + 1, k] if r < last else (x * x + 4) * decay
    differences = west + east + south + north - 4 * u[r, k] + 0.25 * (east - west) * (north - south)
    return differences * per_d * per_d - (4 + 4 * x * y * decay + x * x + y * y) * decay


def _value_two(r: int, k: int, t: float, u: FloatArray) -> float:
    size = u.shape[0]
    if 0 <= r < size and 0 <= k < size:
        return u[r, k]
    return math.exp(-0.35 * t) * math.sin(SIDE / (size + 1) * (r + k + 2))


def problem_two(r: int, k: int, t: float, u: FloatArray) -> float:
    uxx = _value_two(r, k - 1, t, u) - 2 * u[r, k] + _value_two(r, k + 1, t, u)
    uyy = _value_two(r - 1, k, t, u) - 2 * u[r, k] + _value_two(r + 1, k, t, u)
    rising = _value_two(r + 1, k + 1, t, u) + _value_two(r - 1, k - 1, t, u)
    falling = _value_two(r + 1, k - 1, t, u) + _value_two(r - 1, k + 1, t, u)
    return (0.1 * uxx + 0.025 * (rising - falling) + 0.15 * uyy) * ((u.shape[0] + 1) / SIDE) ** 2


def _framed(exact: Callable[..., Any], t: float, u: FloatArray) -> FloatArray:
    """u within its boundary values, so that u[r, k] is entry [r + 1, k + 1]."""
    nodes = np.linspace(0, SIDE, u.shape[0] + 2)
    framed = exact(t, nodes, nodes[:, None])
    framed[1:-1, 1:-1] = u
    return framed


@vectorized
def problem_one_vectorized(r: Any, k: Any, t: float, u: FloatArray) -> FloatArray:
    v, d, decay = _framed(exact_one, t, u), SIDE / (u.shape[0] + 1), math.exp(-t)
    x, y = d * (k + 1), d * (r + 1)
    west, east, south, north = v[r + 1, k], v[r + 1, k + 2], v[r, k + 1], v[r + 2, k + 1]
    differences = west + east + south + north - 4 * u[r, k] + 0.25 * (east - west) * (north - south)
    return differences / d**2 - (4 + 4 * x * y * decay + x * x + y * y) * decay


@vectorized
def problem_two_vectorized(r: Any, k: Any, t: float, u: FloatArray) -> FloatArray:
    v, d = _framed(exact_two, t, u), SIDE / (u.shape[0] + 1)
    uxx = v[r + 1, k] - 2 * u[r, k] + v[r + 1, k + 2]
    uyy = v[r, k + 1] - 2 * u[r, k] + v[r + 2, k + 1]
    uxy = (v[r + 2, k + 2] + v[r, k] - v[r + 2, k] - v[r, k + 2]) / 4
    return (0.1 * uxx + 0.1 * uxy + 0.15 * uyy) / d**2


PROBLEMS: dict[str, tuple[Any, Callable[..., Any], Any]] = {
    "I": (problem_one_vectorized, exact_one, "adi"),
    "II": (problem_two_vectorized, exact_two, "hopscotch"),
}


def exact(problem: str, t: float, size: int = 19) -> FloatArray:
    """The solution of the PDE at the unknowns."""
    nodes = np.linspace(0, SIDE, size + 2)[1:-1]
    return PROBLEMS[problem][1](t, nodes, nodes[:, None])


def run(problem: str, info: SplitInfo, derivative: Any = None, **options: Any) -> tuple[float, FloatArray]:
    """Solve problem "I" or "II" as the paper does. Gives the time reached, and y at t = 1."""
    own, _, method = PROBLEMS[problem]
    y = exact(problem, 0.0)
    low, high = np.full(19, 0), np.full(19, 18)
    t = splitmethod(0.0, 1.0, y, derivative or own, high, low, high, low, info, **{"method": method, **options})
    return t, y
