"""What the nodes of a curvilinear net must satisfy. Each refusal names a node."""

from typing import Any, NoReturn

import numpy as np

from .._checks import LARGEST_COORDINATE, FloatArray, real_array, require_memory
from .._errors import InputError
from ._region import BoolArray, Region, first_node

ROUNDING = 16 * np.finfo(float).eps  # of a coordinate, relative to the largest
_SEAM_SLACK = 1e-6  # of the range of values; enough for lines that were computed in single precision
_BYTES_PER_NODE = 320  # at the peak of building a net


def require_room(shape: tuple[int, ...]) -> None:
    """Refuse a net that is too large for the machine."""
    needed = _BYTES_PER_NODE * float(shape[0]) * shape[1]
    require_memory(f"a net of {shape[0]} x {shape[1]} nodes", needed, "use fewer nodes")


def check_nodes(x: Any, y: Any) -> FloatArray:
    """A copy of the coordinates as one array of shape (2, nx, ny)."""
    xs = real_array("x", x, check_finite=False)
    if xs.ndim != 2:
        raise InputError(f"x has shape {xs.shape}; it must be 2-D, one entry for each node (Grid takes 1-D arrays)")
    require_room(xs.shape)
    nodes = np.ascontiguousarray(np.stack([real_array("x", xs), real_array("y", y, xs.shape)]))
    for name, values in zip("xy", nodes, strict=True):
        if (size := np.abs(values).max(initial=0)) > LARGEST_COORDINATE:
            raise InputError(
                f"{name} reaches {size:g} in size; it must be at most {LARGEST_COORDINATE:g}, so rescale it"
            )
    return nodes


def _seam_slack(values: FloatArray) -> float:
    """How far a repeated line may be from the first."""
    return float(_SEAM_SLACK * np.ptp(values) + ROUNDING * np.abs(values).max())


def seam_shifts(nodes: FloatArray, region: Region) -> FloatArray:
    """``shifts[axis]`` is the vector from the first line to the last if that axis is periodic, else 0."""
    shifts = np.zeros((2, 2))
    for axis in np.flatnonzero(region.periodic):
        slack = max(map(_seam_slack, nodes))
        gaps = np.diff(nodes.take([0, -1], axis + 1), axis=axis + 1).reshape(2, -1)
        misses = np.hypot(*(gaps - gaps[:, :1]))
        if misses.max() > slack:
            last, along = region.shape[axis] - 1, int(np.argmax(misses))
            node = (along, last) if axis else (last, along)
            raise InputError(
                f"periodic[{axis}] is true, so the last line must repeat the first or be a shifted copy, "
                f"but node {node} is off by {misses.max():.3g}; include the end point, as numpy.linspace does"
            )
        shifts[axis] = gaps[:, 0] if np.hypot(*gaps[:, 0]) > slack else 0.0
    return shifts


def refuse_fold(where: BoolArray, nodes: FloatArray) -> None:
    """Raise if `where` is true at any node."""
    if where.any():
        node = first_node(where)
        raise InputError(
            f"the net folds or collapses at node {node}, where x = {nodes[0][node]:g} and y = "
            f"{nodes[1][node]:g}; its cells must be convex, of one orientation, and change smoothly in size"
        )


def orientation(nodes: FloatArray, region: Region) -> tuple[float, bool]:
    """1 if the cells of the region are all right-handed, -1 if all are left-handed. Otherwise it raises.

    The second result says whether the cells that only touch the region are like them.
    """
    nx, ny = region.shape
    corners = [(slice(dk, nx - 1 + dk), slice(dr, ny - 1 + dr)) for dk, dr in np.ndindex(2, 2)]
    in_region = sum(region.mask[corner].view(np.int8) for corner in corners)
    along_k, along_r = np.diff(nodes, axis=1), np.diff(nodes, axis=2)
    noise = ROUNDING * np.abs(nodes).max(axis=(1, 2), where=region.mask, initial=0.0)
    doubt_k, doubt_r = (noise[1] * np.abs(dx) + noise[0] * np.abs(dy) for dx, dy in (along_k, along_r))
    turns = np.zeros((4, nx - 1, ny - 1), dtype=np.int8)
    for turn, (ks, rs) in zip(turns, corners, strict=True):
        area = along_k[0, :, rs] * along_r[1, ks] - along_k[1, :, rs] * along_r[0, ks]
        doubt = doubt_k[:, rs] + doubt_r[ks]
        turn[:] = (area > doubt).view(np.int8) - (area < -doubt).view(np.int8)
    sign = 1 if turns.sum(where=in_region == 4) >= 0 else -1
    folded = np.zeros(region.shape, dtype=bool)
    for turn, corner in zip(turns, corners, strict=True):
        folded[corner] |= (in_region == 4) & (turn != sign)
    refuse_fold(folded, nodes)
    return float(sign), bool((turns == sign).all(where=in_region > 0))


def require_graphs(nodes: FloatArray, metric: str) -> None:
    """The paper's metrics need four lines each way, and every line to be a graph: x = g(y) or y = f(x)."""
    advice = "Net(x, y) with the default metric 'inverse' has no such limit"
    if min(nodes.shape[1:]) < 4:
        raise InputError(
            f"there are {nodes.shape[1]} x {nodes.shape[2]} nodes and the metric {metric!r} needs at least "
            f"4 in each direction; {advice}"
        )
    noise = ROUNDING * np.abs(nodes).max()
    for axis, (coordinate, line) in enumerate((("x", "r"), ("y", "k"))):
        steps = np.diff(nodes[axis], axis=axis)
        turning = steps * np.sign(steps.take([0], axis)) <= noise
        if turning.any():
            raise InputError(
                f"the metric {metric!r} needs {coordinate} to rise or fall steadily along each line of "
                f"constant {line}, and it does not at node {first_node(turning)}; {advice}"
            )


def check_function(u: Any, region: Region) -> FloatArray:
    """`u` in C order, if it has the shape of the net."""
    values = real_array("u", u.filled(np.nan) if _is_masked_real(u) else u, check_finite=False)
    if values.shape[-2:] != region.shape:
        raise InputError(f"u has shape {values.shape}; its last two axes must have shape {region.shape}")
    return np.ascontiguousarray(values)


def refuse_nonfinite(values: FloatArray, region: Region) -> NoReturn:
    """Say why the derivatives of a grid function are not finite."""
    good = np.isfinite(values) | ~region.mask
    if not good.all():
        entry = np.unravel_index(np.argmin(good), good.shape)
        raise InputError(f"u[{', '.join(map(str, entry))}] = {values[entry]}; u must be finite in the region")
    largest = np.abs(values[..., region.mask]).max()
    raise InputError(f"the derivatives of u overflow, with |u| up to {largest:.3g}; choose other units for u")


def require_repeats(values: FloatArray, region: Region) -> None:
    """Refuse a grid function that does not repeat itself across each seam."""
    for axis in np.flatnonzero(region.periodic):
        inside = region.mask.take(0, axis)
        first, last = (np.where(inside, values.take(line, axis - 2), 0.0) for line in (0, -1))
        gaps = np.abs(last - first)
        worst = gaps.max(initial=0.0)
        # The values on the seam are usually enough to tell, and much cheaper than all of them.
        if worst and worst > _seam_slack(first[..., inside]) and worst > _seam_slack(values[..., region.mask]):
            along = int(np.unravel_index(np.argmax(gaps), gaps.shape)[-1])
            node = (along, region.shape[1] - 1) if axis else (region.shape[0] - 1, along)
            raise InputError(
                f"u at node {node} differs by {worst:.3g} from the first line; "
                "the last line of a periodic direction must repeat the first"
            )


def _is_masked_real(u: Any) -> bool:
    return isinstance(u, np.ma.MaskedArray) and u.dtype.kind == "f"
