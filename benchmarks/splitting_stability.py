"""The spectral radius of a step of `splitmethod`, for u_t = a u_xx + c u_xy + b u_yy on 19 x 19 points.

    python benchmarks/splitting_stability.py

The matrix of two steps is found by running each unit vector, with a tolerance so wide that no step is rejected.
"""

import harness
import numpy as np

import pypdetwo as p2

SIZE, SPACING = 19, 0.1
LOW, HIGH = np.full(SIZE + 2, 1), np.pad(np.full(SIZE, SIZE), 1)
CASES = (
    ((1, 1, 0), {"method": "adi"}, (2, 100)),
    ((1, 0.5, 0), {"method": "adi"}, (1.5, 2, 4)),
    ((1, 1, 0), {"method": "hopscotch"}, (2.5, 3, 10)),
    ((0.1, 0.15, 0.1), {"method": "hopscotch"}, (2, 2.5)),
    ((0.1, 0.15, 0.1), {"method": "hopscotch", "direction": "rows"}, (2.5, 100)),
)


def equation(a, b, c):
    def five(r, k, t, y):
        uxx, uyy = y[r, k - 1] - 2 * y[r, k] + y[r, k + 1], y[r - 1, k] - 2 * y[r, k] + y[r + 1, k]
        return (a * uxx + b * uyy) / SPACING**2

    def nine(r, k, t, y):
        uxy = (y[r + 1, k + 1] + y[r - 1, k - 1] - y[r + 1, k - 1] - y[r - 1, k + 1]) / 4
        return five(r, k, t, y) + c * uxy / SPACING**2

    return p2.jit(nine if c else five)


def radius(derivative, h, options):
    columns = []
    for unit in np.eye(SIZE**2):
        y = np.pad(unit.reshape(SIZE, SIZE), 1)
        p2.splitmethod(0, 2 * h, y, derivative, HIGH, LOW, HIGH, LOW, p2.SplitInfo(h, h, 1e12), **options)
        columns.append(y[1:-1, 1:-1].ravel())
    return float(np.sqrt(np.abs(np.linalg.eigvals(columns)).max()))


def rows():
    for (a, b, c), options, sigmas in CASES:
        derivative = equation(a, b, c)
        for sigma in sigmas:
            h = sigma * SPACING**2 / max(a, b)
            yield ", ".join(options.values()), a, b, c, sigma, radius(derivative, h, options)


if __name__ == "__main__":
    harness.table("sigma = h max(a, b) / spacing^2", ("method", "a", "b", "c", "sigma", "spectral radius"), rows())
