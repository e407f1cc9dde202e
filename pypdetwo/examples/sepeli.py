"""FISHPACK's example of SEPELI, on the unit square with the solution u = (x y)^3 + 1:

    (x + 1)^2 u_xx + 2 (x + 1) u_x - x u + e^y u_yy - y u = g

u_x + u is given at x = 0 and x = 1, and u at y = 0 and y = 1.
"""

import math

import numpy as np

from ..legacy.sepeli import sepeli, sepeli_work


def cofx(x: float) -> tuple[float, float, float]:
    return (x + 1) ** 2, 2 * (x + 1), -x


def cofy(y: float) -> tuple[float, float, float]:
    return math.exp(y), 0.0, -y


def run(m: int = 32, n: int = 32) -> dict[int, float]:
    """The largest relative error at orders 2 and 4. The second call reuses the factors of the first."""
    x, y = np.meshgrid(np.linspace(0, 1, m + 1), np.linspace(0, 1, n + 1), indexing="ij")
    u, u_x, u_xx, u_yy = (x * y) ** 3 + 1, 3 * x**2 * y**3, 6 * x * y**3, 6 * x**3 * y
    grhs = (x + 1) ** 2 * u_xx + 2 * (x + 1) * u_x + np.exp(y) * u_yy - (x + y) * u
    bda, bdb = (u_x + u)[[0, -1]]
    usol = np.zeros((m + 1, n + 1))
    usol[:, [0, -1]] = u[:, [0, -1]]
    w = sepeli_work(m, n)

    errors = {}
    for intl, iorder in (0, 2), (1, 4):
        sepeli(intl, iorder, 0.0, 1.0, m, 3, bda, 1.0, bdb, 1.0, 0.0, 1.0, n, 1, None, 0.0, None, 0.0,
               cofx, cofy, grhs, usol, m + 1, w)  # fmt: skip
        errors[iorder] = float(np.abs(usol / u - 1).max())
    return errors


if __name__ == "__main__":
    for order, error in run().items():
        print(f"order {order}: largest relative error {error:.5e}")
