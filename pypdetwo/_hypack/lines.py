"""The difference formulas of one direction, from the polynomials through the actual nodes.

Where a centred stencil does not fit, Gary (1978) gives only the first derivative at second order: two nodes.
At fourth order we take four nodes for it, at the end and its neighbour. With five, advection has growing modes.
"""

import numpy as np
from numpy.typing import ArrayLike

from .._checks import FloatArray
from .._kernels.hypack_differences import PERIODIC, SKEW, Differences, Line
from .._kernels.stencil_weights import polynomial_weights

RIGHT, TOP, LEFT, BOTTOM = range(4)
SIDE_NAMES = ("right", "top", "left", "bottom")

_ORDERS = np.array([1, 2, 4])  # FIRST, SECOND and FOURTH of hypack_differences.pxd
_ROUNDING = 4 * np.finfo(np.float64).eps  # of the largest coordinate: spacings this close are equal,
_EVEN = 1e-9  # if they are also within this part of the spacing


def differences(x: FloatArray, y: FloatArray, radius: int, nbtyp: ArrayLike) -> Differences:
    """The kernel for stencils of 2 `radius` + 1 nodes. NBTYP and the number of nodes have been checked."""
    types = np.ascontiguousarray(np.transpose(nbtyp), dtype=np.int32)
    return Differences(_line(x, radius, types[LEFT, 0]), _line(y, radius, types[BOTTOM, 0]), types)


def _line(nodes: FloatArray, radius: int, kind: int) -> Line:
    """The tables of a direction whose ends are of the type `kind`.

    Node i takes ``weights[derivative, i]`` times the nodes from ``first[i]`` on, where those outside 0..n-1 are
    ghosts. Ghost g repeats or mirrors node ``sources[g]``. User routines see the coordinates `places` and
    `ghost_places`. ``slopes[0]`` and ``slopes[1]`` give d/dx at the low and the high end, from the end inward.
    """
    n, width = nodes.size, 2 * radius + 1
    mean = (nodes[-1] - nodes[0]) / (n - 1)
    spacings = np.diff(nodes) / mean
    uniform = bool(np.abs(spacings - 1).max() <= min(_ROUNDING * np.abs(nodes).max() / mean, _EVEN))
    if uniform:
        spacings = np.ones(n - 1)

    outside = np.r_[-radius:0, n : n + radius]
    first, places = np.arange(n) - radius, nodes.copy()
    if kind == PERIODIC:
        sources = outside % (n - 1)
        # A repeated node gives the very flux of its original, so that the sum of u is conserved.
        places[-1], ghost_places = nodes[0], nodes[sources]
    elif kind <= SKEW:
        sources = np.where(outside < 0, -outside, 2 * (n - 1) - outside)
        ghost_places = 2 * nodes[np.clip(outside, 0, n - 1)] - nodes[sources]
    else:
        first, sources, ghost_places = np.clip(first, 0, n - width), outside[:0], nodes[:0].copy()

    # Each stencil is laid out from its own spacings, in units of the mean, to keep all their digits.
    padded = np.pad(spacings, radius, mode="wrap" if kind == PERIODIC else "symmetric")
    stencils = np.zeros((n, width))
    stencils[:, 1:] = np.cumsum(padded[first[:, None] + radius + np.arange(width - 1)], axis=1)
    centres = stencils[np.arange(n), np.arange(n) - first]
    weights = polynomial_weights(stencils, centres, 4)[:, _ORDERS].transpose(1, 0, 2).copy()
    slopes = np.array([weights[0, 0], weights[0, -1, ::-1]]) / mean

    if uniform:  # make the symmetry exact
        centred = first == np.arange(n) - radius
        mirrored = weights[:, centred, ::-1] * (-1.0) ** _ORDERS[:, None, None]
        weights[:, centred] = (weights[:, centred] + mirrored) / 2
    if not sources.size:
        for rows, columns in (np.s_[:radius], np.s_[:-1]), (np.s_[-radius:], np.s_[1:]):
            weights[[0, 2], rows] = 0.0  # an off-centre fourth derivative has a growing mode
            weights[0, rows, columns] = polynomial_weights(stencils[rows, columns], centres[rows], 1)[:, 1]
    with np.errstate(over="ignore", invalid="ignore"):  # on an absurd mesh the run reports what overflows
        weights *= (1 / mean) ** _ORDERS[:, None, None]
    return Line(places, ghost_places, first, sources, weights, slopes, uniform)
