"""Systems for `splitmethod`, shared by its tests."""

import numpy as np

import pypdetwo as p2

METHODS = [
    {"method": "adi"},
    {"method": "hopscotch"},
    {"method": "hopscotch", "direction": "rows"},
    {"method": "hopscotch", "direction": "columns"},
]


def label(options):
    return "-".join(options.values())


def bounds(inside):
    """n, s, e, w of a mask whose lines have no gaps."""

    def ends(mask):
        first, count = mask.argmax(axis=0), mask.sum(axis=0)
        return first + count - 1, first

    return (*ends(inside), *ends(inside.T))


def framed(rows, columns):
    """The mask of an array whose outer ring holds fixed values."""
    return np.pad(np.ones((rows - 2, columns - 2), dtype=bool), 1)


def run(derivative, y, inside, te, hstart=1e-3, hmin=1e-10, tol=1e-5, t=0.0, **options):
    """A copy of y at te, and the info."""
    y, info = np.array(y, dtype=float), p2.SplitInfo(hstart, hmin, tol)
    p2.splitmethod(t, te, y, derivative, *bounds(inside), info, **options)
    return y, info


def drift(r, k, t, y):
    """Five points, nonlinear, and unlike in each of the four directions. It runs in every form."""
    sides = 3.0 * y[r, k - 1] + 2.0 * y[r, k + 1] + 1.5 * y[r - 1, k] + (2.5 + 0.1 * k) * y[r + 1, k]
    return sides - 10.0 * y[r, k] - y[r, k] ** 3 + np.cos(3.0 * t + r)


def skew(r, k, t, y):
    """Nine points."""
    return drift(r, k, t, y) + 0.4 * y[r + 1, k + 1] - 0.3 * y[r - 1, k + 1] * y[r + 1, k - 1]


def system_for(options):
    return p2.vectorized(drift if options["method"] == "adi" else skew)


def start(shape):
    r, k = np.indices(shape)
    return np.sin(0.7 * r + 0.3) * np.cos(0.4 * k) + 0.5
