"""Test nets for the molecules of Kok, van der Houwen and Wolkenfelt, and a function to try on them.

The paper has no numerical examples, so these are ours. Each net has n + 1 lines of each family, except that
the annulus has four times as many rays.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import pypdetwo as p2

Array = NDArray[np.float64]


def exact(x: Array, y: Array) -> tuple[Array, tuple[Array, ...]]:
    """u = exp(y / 2) sin(x + 0.3 y), and its derivatives in x, y, xx, xy and yy."""
    u, ux = np.exp(y / 2) * np.sin(x + 0.3 * y), np.exp(y / 2) * np.cos(x + 0.3 * y)
    return u, (ux, 0.5 * u + 0.3 * ux, -u, 0.5 * ux - 0.3 * u, 0.16 * u + 0.3 * ux)


def _with_metric(net: Any, metric: str) -> Any:
    return net if metric == "lines" else p2.Net(net.x, net.y, metric=metric, mask=net.mask)


def wavy(n: int, metric: str = "inverse", *, outer: bool = False, mask: ArrayLike | None = None) -> Any:
    """Two families of stretched sine curves that roughly cover the unit square."""

    def g(k: int, y: Array) -> tuple[Array, Array, Array]:
        s = k / n
        height, phase = 0.1 * (1 + s / 2), 2 * y + s
        return (
            s + 0.2 * s**2 + height * np.sin(phase),
            2 * height * np.cos(phase),
            -4 * height * np.sin(phase),
        )

    def f(r: int, x: Array) -> tuple[Array, Array, Array]:
        s = r / n
        height, phase = 0.08 * (1 + s), 3 * x - s
        return (
            s - 0.15 * s**2 + height * np.sin(phase),
            3 * height * np.cos(phase),
            -9 * height * np.sin(phase),
        )

    return _with_metric(p2.Net.from_lines(g, f, (n + 1, n + 1), outer=outer, mask=mask), metric)


def sector(n: int, metric: str = "inverse", degrees: float = 30.0) -> Any:
    """Radii from 1 to 2, and angles from -`degrees` to `degrees`."""
    radii, angles = np.linspace(1, 2, n + 1), np.radians(degrees) * np.linspace(-1, 1, n + 1)
    if metric == "lines":
        return p2.Net.from_lines(
            lambda k, y: np.sqrt(radii[k] ** 2 - y**2), lambda r, x: x * np.tan(angles[r]), (n + 1, n + 1)
        )
    return p2.Net(np.outer(radii, np.cos(angles)), np.outer(radii, np.sin(angles)), metric=metric)


def annulus(n: int, metric: str = "inverse") -> Any:
    """Radii from 1 to 2, all the way round."""
    radii, angles = np.linspace(1, 2, n + 1), 0.1 + np.linspace(0, 2 * np.pi, 4 * n + 1)
    x, y = np.outer(radii, np.cos(angles)), np.outer(radii, np.sin(angles))
    return p2.Net(x, y, metric=metric, periodic=(False, True))


def errors(net: Any) -> dict[str, Array]:
    """The largest error in each derivative of `exact`, at the nodes "inside" and at those on an "edge"."""
    u, derivatives = exact(net.x, net.y)
    error = np.abs(np.subtract(net.derivatives(u), derivatives))
    edge = np.logical_or.reduce(list(net.sides.values()))
    return {"inside": error[:, net.mask & ~edge].max(axis=1), "edge": error[:, edge].max(axis=1)}


def square_hole(n: int) -> NDArray[np.bool_]:
    """A mask without the nodes whose indices are both strictly between 0.4 n and 0.6 n."""
    middle = np.abs(10 * np.arange(n + 1) - 5 * n) < n
    return ~np.outer(middle, middle)
