"""Test nets for the molecules of Kok, van der Houwen and Wolkenfelt, and a function to try on them.

The paper has no numerical examples, so these are ours. Each net has n + 1 lines of each family, except that
the annulus has four times as many rays.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import pypdetwo as p2

Array = NDArray[np.float64]


def exact(x: Array, y: Array, t: float = 0.0) -> tuple[Array, tuple[Array, ...]]:
    """u = exp(y / 2 - t) sin(x + 0.3 y), and its derivatives in x, y, xx, xy and yy."""
    height = np.exp(y / 2 - t)
    u, ux = height * np.sin(x + 0.3 * y), height * np.cos(x + 0.3 * y)
    return u, (ux, 0.5 * u + 0.3 * ux, -u, 0.5 * ux - 0.3 * u, 0.16 * u + 0.3 * ux)


def _with_metric(net: Any, metric: Any) -> Any:
    return net if metric == "lines" else p2.Net(net.x, net.y, metric=metric, mask=net.mask)


def wavy(n: int, metric: Any = "inverse", *, outer: bool = False, mask: ArrayLike | None = None) -> Any:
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


def sector(n: int, metric: Any = "inverse", degrees: float = 30.0) -> Any:
    """Radii from 1 to 2, and angles from -`degrees` to `degrees`."""
    radii, angles = np.linspace(1, 2, n + 1), np.radians(degrees) * np.linspace(-1, 1, n + 1)
    if metric == "lines":
        return p2.Net.from_lines(
            lambda k, y: np.sqrt(radii[k] ** 2 - y**2), lambda r, x: x * np.tan(angles[r]), (n + 1, n + 1)
        )
    return p2.Net(np.outer(radii, np.cos(angles)), np.outer(radii, np.sin(angles)), metric=metric)


def annulus(n: int, metric: Any = "inverse") -> Any:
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


def holed_problem(n: int, metric: Any = "inverse", robin: float = 2.0) -> Any:
    """The paper's problem (1.1) on the wavy net with a hole. Its solution is `exact`.

    u_t = (1 + x/2) u_xx + 0.4 u_xy + u_yy + u_x - u^3 + source, with du/dn + `robin` u given on all edges.
    """

    def operator(x: Array, u: Array, ux: Array, uxx: Array, uxy: Array, uyy: Array) -> Array:
        return (1 + x / 2) * uxx + 0.4 * uxy + uyy + ux - u * u * u

    def source(s: Any) -> dict[str, Array]:
        u, (ux, _, uxx, uxy, uyy) = exact(s.x, s.y, s.t)
        forcing = -u - operator(s.x, u, ux, uxx, uxy, uyy)
        return {"u": operator(s.x, s.u, s.u_x, s.u_xx, s.u_xy, s.u_yy) + forcing}

    def residual(s: Any) -> Any:
        u, (ux, uy, *_) = exact(s.x, s.y, s.t)
        return s.nx * (s.u_x - ux) + s.ny * (s.u_y - uy) + robin * (s.u - u)

    return p2.Problem(
        wavy(n, metric, mask=square_hole(n)),
        initial={"u": lambda x, y: exact(x, y)[0]},
        source=source,
        boundary=p2.Condition(residual),
    )
