"""The tridiagonal system X + L_j I of each mode: how it is solved, and whether it can be.

A mode whose matrix is strictly diagonally dominant is regular and needs no pivoting; such modes are swept
side by side. The others, usually none or a few, get a pivoted factorisation and a test for singularity.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import FloatArray
from .._kernels.mode_lines import PivotedModes, SweptModes
from .axis import Operator
from .basis import Basis

# The least dominance, relative to the row: the reciprocal bounds the condition number.
_MARGIN = 1e-10
# Factors are kept between solves if they take no more than this, and otherwise made afresh within the cache.
_KEPT_BYTES = 1 << 24
_GOLDEN = 0.6180339887498949


class Modes:
    """The solvers for all modes of `basis` along the lines of `swept`.

    In the singular case, `pin` is a row in which the left null vector of `swept` is large. Adding to the
    diagonal there makes the matrix of the constant mode regular, and keeps one of its solutions.
    """

    def __init__(self, swept: Operator, basis: Basis, pin: int | None, repeated: bool) -> None:
        eigenvalues = basis.eigenvalues.copy()
        dominant = _dominant(swept, basis)
        constant = None if pin is None else int(np.abs(eigenvalues).argmin())
        if constant is not None:
            eigenvalues[constant], dominant[constant] = 0.0, False

        self.swept = self.pivoted = None
        self.condition = 1.0
        if dominant.any():
            runs = np.flatnonzero(np.diff(dominant, prepend=False, append=False)).reshape(-1, 2)
            keep = repeated and 32 * swept.size * basis.width <= _KEPT_BYTES
            self.swept = SweptModes(swept.bands, swept.axis.periodic, eigenvalues, runs, keep)
        if not dominant.all():
            columns = np.flatnonzero(~dominant)
            band, order = _band_form(swept)
            pins = np.zeros(eigenvalues.size)
            if constant is not None:
                pins[constant] = swept.bands[1, pin]
            self.pivoted = PivotedModes(
                band, order, eigenvalues[columns], pins[columns], pin or 0, columns, basis.coupling,
                keep=band.nbytes * columns.size <= _KEPT_BYTES,
            )  # fmt: skip
            sizes = swept.row_sums[:, None] + basis.magnitudes[columns]
            self.condition = _condition(self.pivoted, sizes, eigenvalues.dtype)


def _dominant(swept: Operator, basis: Basis) -> NDArray[np.bool_]:
    if np.iscomplexobj(basis.eigenvalues):
        return np.zeros(basis.eigenvalues.size, dtype=bool)
    lower, diagonal, upper = swept.bands
    needed = np.abs(lower) + np.abs(upper) + _MARGIN * swept.row_sums
    slack = _MARGIN * basis.magnitudes
    negative = basis.eigenvalues + slack < (-diagonal - needed).min()
    positive = basis.eigenvalues - slack > (needed - diagonal).max()
    return negative | positive


def _band_form(swept: Operator) -> tuple[NDArray[np.complex128], NDArray[np.intp]]:
    """The matrix in LAPACK's band storage, a column to a row, and the unknown at each of its positions.

    Taking the unknowns of a cycle from its two ends in turn leaves two diagonals on each side.
    """
    order = np.arange(swept.size)
    half = 1
    if swept.axis.periodic:
        order, half = np.where(order % 2, swept.size - 1 - order // 2, order // 2), 2
    position = np.argsort(order)
    values, (rows, columns) = swept.entries()
    band = np.zeros((swept.size, 3 * half + 1), dtype=np.complex128)
    band[position[columns], 2 * half + position[rows] - position[columns]] = values
    return band, order


def _condition(modes: PivotedModes, sizes: FloatArray, dtype: np.dtype[Any]) -> float:
    """By how much errors relative to `sizes` in the equations can grow: two steps of inverse iteration."""
    vectors = (0.5 + np.arange(sizes.size) ** 2.0 * _GOLDEN % 1).reshape(sizes.shape).astype(dtype)
    growth = []
    for _ in range(2):
        vectors *= sizes / np.abs(vectors).max()
        modes.solve_packed(vectors.view(np.float64))
        growth.append(np.abs(vectors).max())
    return float(max(growth)) if np.isfinite(growth).all() else np.inf
