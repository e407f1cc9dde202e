"""Two unsymmetrically coupled equations on [0, 1] x [0, 1.5], with nonlinear and moving boundary conditions.

These are the problems "coupled" and "robin" of the recorded runs of Algorithm 565. They differ on the
horizontal sides.
"""

from typing import Any

import numpy as np

from .melgaard import Array, Example, Form, make, plain


def f(
    t: float, x: Array, y: Array, u: Array, ux: Array, uy: Array, duxx: Array, duyy: Array, udot: Array, npde: int
) -> None:
    switch_on = 2 * (1 + np.tanh(50 * (t - 0.5)))
    udot[0] = duxx[0, 0] + duxx[0, 1] + duyy[0, 0] - u[0] * u[1] + 0.2 * uy[1] + switch_on
    udot[1] = duxx[1, 1] + duyy[1, 0] + duyy[1, 1] + u[0] - u[1] - 0.4 * ux[0]


def dh(t: float, x: Array, y: Array, u: Array, dval: Array, npde: int) -> None:
    dval[0, 0], dval[0, 1] = 0.1 * (1 + u[1] ** 2), 0.02
    dval[1, 0], dval[1, 1] = 0.0, 0.05 * (1 + x)


def dv(t: float, x: Array, y: Array, u: Array, dval: Array, npde: int) -> None:
    dval[0, 0], dval[0, 1] = 0.2, 0.0
    dval[1, 0], dval[1, 1] = 0.01 * u[0], 0.1


def bndryv(t: float, x: Array, y: Array, u: Array, a: Array, b: Array, c: Array, npde: int) -> None:
    left, right = 1.0 * (x < 0.5), 1.0 * (x > 0.5)
    a[0], b[0], c[0] = left + right * u[0], right, 1 + left * y * np.sin(t)
    a[1], b[1], c[1] = right, left, 0.5 * right


def bndryh_coupled(t: float, x: Array, y: Array, u: Array, a: Array, b: Array, c: Array, npde: int) -> None:
    bottom, top = 1.0 * (y < 0.5), 1.0 * (y > 0.5)
    a[0], b[0], c[0] = top, bottom, top * (1 + t / 4)
    a[1], b[1], c[1] = 2 * bottom + top, top, bottom * (1 + 0.2 * x * t) + top * u[0]


def bndryh_robin(t: float, x: Array, y: Array, u: Array, a: Array, b: Array, c: Array, npde: int) -> None:
    bottom, top = 1.0 * (y < 0.5), 1.0 * (y > 0.5)
    a[0], b[0], c[0] = top, 1.0, top * (1 + t / 4)
    a[1], b[1], c[1] = 1.0, top - bottom, bottom * (0.5 + 0.1 * x * t) + top * u[0]


def example(x: np.ndarray, y: np.ndarray, form: Form = plain, robin: bool = False, **options: Any) -> Example:
    """A `Common` and the initial values on a mesh of the rectangle."""
    xx, yy = np.meshgrid(x, y, indexing="ij")
    u = np.asfortranarray([1 + 0.1 * xx * yy, 0.5 + 0.2 * xx])
    return make(2, x, y, (f, dh, dv, bndryh_robin if robin else bndryh_coupled, bndryv), form, **options), u
