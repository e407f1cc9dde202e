"""One direction of a separable equation, a u'' + b u' + c u, and its three-point differences.

On a uniform mesh they are SEPELI's. Elsewhere they are those of the parabola through the nodes. At a mixed
end the first spacing is mirrored, and a centred difference of the condition removes the outside value.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from .._checks import FloatArray
from .._errors import InputError
from .._kernels.routine import Routine

EPSILON = float(np.finfo(np.float64).eps)


class End(IntEnum):
    """The kind of condition at one end. elliptic.pxd has the same numbers."""

    PERIODIC = 0
    DIRICHLET = 1
    MIXED = 2


def _unknowns(nodes: FloatArray, low: End, high: End) -> slice:
    return slice(int(low == End.DIRICHLET), nodes.size - (high != End.MIXED))


def coefficients(routine: Routine, nodes: FloatArray, low: End = End.MIXED, high: End = End.MIXED) -> FloatArray:
    """The three results of `routine`, as the rows of an array.

    It is called at the unknown nodes only, so it may have a pole on a Dirichlet side. The rest are 0.
    """
    values = np.zeros((3, nodes.size))
    unknowns = _unknowns(nodes, low, high)
    points = np.ascontiguousarray(nodes[unknowns])
    if routine(points.size, points, *values[:, unknowns]):
        raise InputError(f"{routine.failure()}; the coefficients must be finite", routine.code)
    return values


class Axis:
    """The nodes (a periodic direction repeats its first), the coefficients at all of them, and the ends."""

    @np.errstate(all="ignore")  # the planner refuses a matrix that has overflowed
    def __init__(self, nodes: FloatArray, a: FloatArray, b: FloatArray, c: FloatArray, low: End, high: End) -> None:
        self.nodes, self.a, self.b, self.c, self.low, self.high = nodes, a, b, c, low, high
        self.periodic = low == End.PERIODIC
        self.unknowns = _unknowns(nodes, low, high)
        self.first: int = self.unknowns.start
        self.count: int = self.unknowns.stop - self.first

        # Spacings that differ only by the rounding of the nodes count as equal.
        spacings = np.diff(nodes)
        mean = (nodes[-1] - nodes[0]) / spacings.size
        self.uniform = bool(np.abs(spacings - mean).max() <= 4 * EPSILON * max(abs(nodes[0]), abs(nodes[-1])))
        self.spacings = np.full(spacings.size, mean) if self.uniform else spacings

        outside = self.spacings[[-1, 0] if self.periodic else [0, -1]]
        padded = np.concatenate([outside[:1], self.spacings, outside[1:]])
        before, after = padded[:-1][self.unknowns], padded[1:][self.unknowns]
        a, b, c = a[self.unknowns], b[self.unknowns], c[self.unknowns]
        lower = (2 * a - b * after) / (before * (before + after))
        upper = (2 * a + b * before) / (after * (before + after))
        self._bands = np.array([lower, c - lower - upper, upper])

        # What a unit of boundary data adds to the right side of the first and the last equation.
        self.low_weight = lower[0] * (2 * before[0] if low == End.MIXED else -1.0)
        self.high_weight = upper[-1] * (-2 * after[-1] if high == End.MIXED else -1.0)

    def operator(self, low_scalar: float, high_scalar: float) -> "Operator":
        """The matrix when the mixed ends obey u' + scalar u = data. The scalars of other ends must be 0."""
        bands = self._bands.copy()
        lower, diagonal, upper = bands
        if self.low == End.MIXED:
            diagonal[0] += low_scalar * self.low_weight
            upper[0] += lower[0]
        if self.high == End.MIXED:
            diagonal[-1] += high_scalar * self.high_weight
            lower[-1] += upper[-1]
        if not self.periodic:
            lower[0] = upper[-1] = 0.0
        return Operator(self, bands, robin=bool(low_scalar or high_scalar))


@dataclass(frozen=True, eq=False)
class Operator:
    """The matrix of an axis: rows lower, diagonal and upper of `bands`, wrapping round if it is periodic."""

    axis: Axis
    bands: FloatArray
    robin: bool  # a mixed end has a scalar other than 0

    @property
    def size(self) -> int:
        return self.axis.count

    @property
    def annihilates_constants(self) -> bool:
        axis = self.axis
        return not (self.robin or End.DIRICHLET in (axis.low, axis.high) or axis.c[axis.unknowns].any())

    @cached_property
    def row_sums(self) -> FloatArray:
        return np.abs(self.bands).sum(axis=0)

    @cached_property
    def log_scales(self) -> FloatArray | None:
        """log s, at most 0, for the diagonal S that makes S Y S^-1 symmetric; None if there is no real S."""
        lower, _, upper = self.bands
        links = self.size if self.axis.periodic else self.size - 1
        steps = 0.5 * np.log(upper[:links] / np.roll(lower, -1)[:links])
        if not np.isfinite(steps).all():
            return None
        if self.axis.periodic:  # s must come back to its first value, which a net drift prevents
            drift = steps.mean()
            if abs(drift) > 2 * EPSILON:
                return None
            steps = steps[:-1] - drift
        logs = np.concatenate([[0.0], np.cumsum(steps)])
        return logs - logs.max()

    def entries(self) -> tuple[FloatArray, tuple[np.ndarray, np.ndarray]]:
        """The matrix as (values, (rows, columns))."""
        rows = np.tile(np.arange(self.size), 3)
        columns = rows + np.repeat([-1, 0, 1], self.size)
        inside = self.axis.periodic | ((columns >= 0) & (columns < self.size))
        return self.bands.ravel()[inside], (rows[inside], columns[inside] % self.size)

    def left_null_vector(self) -> FloatArray:
        """p with p^T Y = 0 and sum 1, if the matrix annihilates constants. NaN unless p is unique."""
        if self.log_scales is not None:
            weights = np.exp(2 * self.log_scales)
            return weights / weights.sum()

        from scipy import sparse
        from scipy.sparse.linalg import splu

        values, where = self.entries()
        ones = np.ones((self.size, 1))
        transposed = sparse.coo_matrix((values / self.row_sums.max(), where)).T
        try:
            bordered = splu(sparse.bmat([[transposed, ones], [ones.T, None]], format="csc"))
        except RuntimeError:
            return np.full(self.size, np.nan)
        return np.ascontiguousarray(bordered.solve(np.append(np.zeros(self.size), 1.0))[:-1])
