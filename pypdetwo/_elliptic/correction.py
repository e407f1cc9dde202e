"""The deferred correction: an estimate of the truncation error of the three-point differences.

At a node it is the three-node value of a u'' + b u' less the five-node value (next to an end, six nodes for
u''). At a mixed end it is a (h^2 u''''/12 +- h u'''/3), with plus at the low end. On a uniform mesh these are
SEPELI's formulas.
"""

import numpy as np
from numpy.typing import NDArray

from .._checks import FloatArray
from .._kernels.stencil_weights import polynomial_weights
from .axis import Axis, End

WIDTH = 6

# Where the spacing jumps, one correction leaves second order. Each further pass gains a factor of about 2.5.
_JUMP = 0.2
_PASSES_OVER_JUMPS = 12


def passes(axis: Axis) -> int:
    """The number of corrections that fourth order needs on this axis."""
    h = axis.spacings
    if axis.periodic:
        h = np.concatenate([h[-1:], h, h[:1]])
    return _PASSES_OVER_JUMPS if (np.abs(np.diff(h, 2)) > _JUMP * h[1:-1]).any() else 1


def stencil(axis: Axis) -> tuple[NDArray[np.intp], FloatArray]:
    """Nodes and weights of shape (WIDTH, unknowns). Two or more nodes from an end, they are i-2 to i+2."""
    last = axis.spacings.size
    centre = np.arange(last + 1)[axis.unknowns]
    nodes = centre[:, None] + np.array([-2, -1, 0, 1, 2, 0])
    weights = np.zeros(nodes.shape)

    h = axis.spacings[nodes[:, :4] % last]
    offsets = np.stack([-h[:, 0] - h[:, 1], -h[:, 1], 0 * h[:, 0], h[:, 2], h[:, 2] + h[:, 3]], axis=1)
    a, b = axis.a[centre, None], axis.b[centre, None]
    three, five = _weights(offsets[:, 1:4], 2), _weights(offsets, 2)
    weights[:, :5] = -(a * five[:, 2] + b * five[:, 1])
    weights[:, 1:4] += a * three[:, 2] + b * three[:, 1]

    if not axis.periodic:
        for end, inward, edge in (axis.low, 1, 0), (axis.high, -1, last):
            near = edge + inward * np.arange(WIDTH)
            positions = inward * np.concatenate([[0.0], np.cumsum(axis.spacings[::inward][: WIDTH - 1])])
            for depth in (0, 1) if end == End.MIXED else (1,):
                node = near[depth]
                nodes[node - axis.first] = near
                weights[node - axis.first] = _near_end(positions, depth, axis.a[node], axis.b[node])
    if axis.periodic:
        nodes %= last
    return np.ascontiguousarray(nodes.T, dtype=np.intp), np.ascontiguousarray(weights.T)


def _weights(offsets: FloatArray, order: int) -> FloatArray:
    return polynomial_weights(offsets, np.zeros(len(offsets)), order)


def _near_end(positions: FloatArray, depth: int, a: float, b: float) -> FloatArray:
    """The weights at the end node (depth 0) or its neighbour, on six nodes counted from the end."""
    offsets = (positions - positions[depth])[None]
    six, five, three = (_weights(offsets[:, :size], 4)[0] for size in (6, 5, 3))
    if depth == 0:
        h = positions[1]  # negative at the high end
        weights = a * h**2 / 12 * six[4]
        weights[:5] += a * h / 3 * five[3]
    else:
        weights = -a * six[2]
        weights[:5] -= b * five[1]
        weights[:3] += a * three[2] + b * three[1]
    return weights
