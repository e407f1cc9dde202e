"""Three ways to the metric of a net. Each gives the derivatives (2, 5, nx, ny) of X and Y, NaN in holes.

Kok, van der Houwen and Wolkenfelt, report NW 54/78 of the Mathematical Centre (1978). The formulas and our
departures from them are in the kernel `net_metrics`.
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._checks import FloatArray
from .._errors import InputError, SolverWarning
from .._kernels.net_metrics import inverse_metric, line_metric, line_shapes
from ._differences import FIRST, SECOND, SECOND_ONE_SIDED, compile_operators
from ._net_checks import refuse_fold
from ._region import IndexArray, Region, first_node

# sample(lines, y) gives g, g' and g'' of line lines[k] at each y[k, r], as an array of shape (3, *y.shape).
Sample = Callable[[IndexArray, FloatArray], FloatArray]

_EXCHANGED = [1, 0, 4, 3, 2]  # the five derivatives, with x and y exchanged
_GHOSTS = 2  # lines added beyond a seam, so that every formula is central there
_DOUBTFUL_GRADIENT = 0.1  # error in the gradient of a linear function at which the paper's metrics warn


class Layout(NamedTuple):
    """A net that has passed its checks."""

    nodes: FloatArray  # (2, nx, ny)
    region: Region
    shifts: FloatArray  # across the seam, by axis and coordinate
    sign: float  # of the Jacobian
    sound_in_holes: bool  # the first line inside each hole continues the net


def _index_differences(layout: Layout) -> FloatArray:
    """The differences (2, 5, nx, ny) of x and y in X and Y: those of the whole net, if it can be trusted."""
    nodes, region = layout.nodes, layout.region
    use_holes = layout.sound_in_holes and "hole" in region.sides
    operators = compile_operators(Region(region.shape, region.periodic, None) if use_holes else region)
    drift = layout.shifts.T / region.distinct  # by coordinate and axis; without it x and y are periodic
    if drift.any():
        nodes = nodes - np.tensordot(drift, np.indices(region.shape), 1)
    differences = operators.apply(nodes.reshape(2, -1))[0].reshape(5, *nodes.shape).swapaxes(0, 1)
    differences[:, :2] += drift[:, :, None, None]
    differences[:, :, ~region.mask] = np.nan
    return differences


def by_inverse_mapping(layout: Layout) -> FloatArray:
    """From the differences of x and y."""
    x, y = map(np.ascontiguousarray, _index_differences(layout))
    refuse_fold(layout.sign * (x[0] * y[1] - x[1] * y[0]) <= 0, layout.nodes)
    coefficients = inverse_metric(x.reshape(5, -1), y.reshape(5, -1)).reshape(2, *x.shape)
    overflows = layout.region.mask & ~np.isfinite(coefficients).all(axis=(0, 1))
    if overflows.any():
        raise InputError(f"the metric overflows at node {first_node(overflows)}; choose other units for x and y")
    return coefficients


def by_lines(layout: Layout, g: Sample, f: Sample, outer: bool) -> FloatArray:
    """From the lines x = g_k(y) and y = f_r(x). With `outer`, one more exists beyond each edge."""
    beyond = [outer or periodic for periodic in layout.region.periodic]
    return _tried(_of_both_families(g, f, layout.nodes, *beyond), layout, "lines")


def by_points(layout: Layout) -> FloatArray:
    """From the lines as estimated from the nodes of the whole net, holes included."""
    nodes, region = layout.nodes, layout.region
    wanted = [slice(None), slice(None)]
    for axis in np.flatnonzero(region.periodic):
        turns, lines = np.divmod(np.arange(-_GHOSTS, region.shape[axis] + _GHOSTS), region.distinct[axis])
        nodes = nodes.take(lines, axis + 1) + np.expand_dims(np.outer(layout.shifts[axis], turns), 2 - axis)
        wanted[axis] = slice(_GHOSTS, -_GHOSTS)
    x, y = nodes
    coefficients = _of_both_families(_estimated_lines(x, y), _estimated_lines(y.T, x.T), nodes, False, False)
    return _tried(coefficients[:, :, wanted[0], wanted[1]], layout, "points")


def _estimated_lines(x: FloatArray, y: FloatArray) -> Sample:
    slope, curvature = line_shapes(np.ascontiguousarray(x), np.ascontiguousarray(y))

    def sample(lines: IndexArray, at: FloatArray) -> FloatArray:
        d, bend = at - y[lines], curvature[lines]  # Taylor's formula (2.12)
        return np.stack([x[lines] + d * (slope[lines] + 0.5 * d * bend), slope[lines] + d * bend, bend])

    return sample


def _of_both_families(g: Sample, f: Sample, nodes: FloatArray, outer_g: bool, outer_f: bool) -> FloatArray:
    of_y = _of_one_family(f, nodes[0].T, outer_f)[_EXCHANGED].transpose(0, 2, 1)
    return np.stack([_of_one_family(g, nodes[1], outer_g), of_y])


def _of_one_family(sample: Sample, y: FloatArray, outer: bool) -> FloatArray:
    """The derivatives of X. Each node takes all the lines that it needs at its own y."""
    lines = np.arange(len(y))
    # Three other lines for each, with their weights. Its own line is subtracted, and so drops out.
    steps = np.tile([-1, 0, 1], (len(y), 1))
    first, second = np.tile(FIRST[1], (len(y), 1)), np.tile(SECOND[:3], (len(y), 1))
    for edge, inward in () if outer else ((0, 1), (-1, -1)):
        steps[edge] = inward * np.arange(1, 4)
        first[edge], second[edge] = [*inward * FIRST[0, 1:], 0.0], SECOND_ONE_SIDED[1:]
    own = sample(lines, y)
    terms = np.zeros((5, *y.shape))
    terms[:2] = own[1:]
    for step, of_first, of_second in zip(steps.T, first.T[..., None], second.T[..., None], strict=True):
        g, slope = sample(lines + step, y)[:2] - own[:2]
        terms[2] += of_first * g
        terms[3] += of_second * g
        terms[4] += of_first * slope
    return line_metric(terms.reshape(5, -1)).reshape(terms.shape)


def _tried(coefficients: FloatArray, layout: Layout, metric: str) -> FloatArray:
    """The paper's metrics fail quietly on steep lines, so try them on the functions x and y."""
    region = layout.region
    nx, ny = region.distinct
    coefficients = np.where(region.mask, region.closed(coefficients[..., :nx, :ny]), np.nan)
    advice = "the lines are too steep or too far apart there; Net(x, y) with the default metric can take them"
    with np.errstate(all="ignore"):
        (X_x, X_y), (Y_x, Y_y) = coefficients[:, :2]
        sound = np.isfinite(coefficients).all(axis=(0, 1)) & (layout.sign * (X_x * Y_y - X_y * Y_x) > 0)
    if not sound[region.mask].all():
        node = first_node(region.mask & ~sound)
        raise InputError(f"the metric {metric!r} breaks down at node {node}: {advice}")
    gradients = np.einsum("zckr,cakr->zakr", _index_differences(layout)[:, :2], coefficients[:, :2])
    extents = np.ptp(layout.nodes, axis=(1, 2))  # so that the units of x and y do not matter
    misses = np.abs(gradients - np.eye(2)[..., None, None]) * (extents / extents[:, None])[..., None, None]
    error = np.where(region.mask, misses.max(axis=(0, 1)), 0.0)
    if error.max() > _DOUBTFUL_GRADIENT:
        warnings.warn(
            f"the metric {metric!r} gives the gradient of a linear function with an error of "
            f"{error.max():.0%} at node {first_node(error == error.max())}: {advice}",
            SolverWarning,
            stacklevel=4,
        )
    return np.ascontiguousarray(coefficients)
