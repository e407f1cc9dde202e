"""Consistent values: Newton's method on the algebraic rows of M y' = f(t, y), with the other unknowns held.

A step is shortened until the next correction, found with the same matrix, is smaller (Deuflhard's test). Unlike
the size of the residual, that does not depend on how the user has scaled each equation.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from .._checks import FloatArray
from .._kernels.difference_jacobian import DifferenceJacobian
from .._linear import make_solver

if TYPE_CHECKING:
    from ._discretisation import Discretisation

_OK = 0
_ITERATIONS, _SHORTENINGS, _SHRINK = 60, 40, 0.25
_CONVERGED = 1e-3  # a correction this small, in units of the tolerance, is the last
_LINEAR_TOLERANCE = 0.1 * _CONVERGED
_WIDE = 1e7  # times the usual increments: a secant leads off a flat spot, such as that of v**3 at 0
_LEAST_WEIGHT = 1e-75
_NO_EFFECT = 1e-13  # a change in a residual by this part of its terms is rounding

Weights = Callable[[FloatArray], FloatArray]


class Inconsistent(Exception):
    """The algebraic equations cannot be solved. The message says why."""


def consistent(
    system: "Discretisation", t: float, y: FloatArray, weights: Weights, linear_solver: str, threads: int
) -> FloatArray:
    """A copy of `y` whose algebraic unknowns satisfy their equations, well within ``weights(y)``."""
    newton = _Newton(system, t, linear_solver, threads)
    y = y.copy()
    residual = newton.residual(y)
    if residual is None:
        raise Inconsistent(system.failure())
    for iteration in range(_ITERATIONS):
        scale = np.maximum(weights(y), _LEAST_WEIGHT)
        for widening in (1.0, _WIDE):
            newton.linearise(y, widening, check_level=iteration == 0)
            if (step := newton.correction(residual, scale)) is not None:
                break
        else:
            raise Inconsistent(
                "their Jacobian is singular. They must determine the algebraic fields, and the boundary values "
                "that a Condition stands for, from the other values (index 1); or else the first guess is too poor"
            )
        size = newton.norm(step / scale)
        if size <= _CONVERGED:
            return y + step
        for share in _SHRINK ** np.arange(_SHORTENINGS):
            trial = y + share * step
            remaining = newton.residual(trial)
            following = None if remaining is None else newton.correction(remaining, scale)
            if remaining is None or following is None:
                continue
            if (left := newton.norm(following / scale)) <= _CONVERGED:
                return trial + following
            if left < size * (1 - share / 4):
                y, residual = trial, remaining
                break
        else:
            if size <= 1:  # within the tolerance, and rounding allows no better
                return y
            break
    raise Inconsistent(f"Newton's method finds no solution near the values given; {newton.worst(residual)}")


class _Newton:
    def __init__(self, system: "Discretisation", t: float, linear_solver: str, threads: int) -> None:
        self._system, self._t = system, t
        self._algebraic = np.asarray(system.mass) == 0
        self._matrix = system.matrix()
        self._jacobian = DifferenceJacobian(system, self._matrix, system.colours(self._matrix))
        self._solver = make_solver(linear_solver, self._matrix, system.mass, threads)
        self._singular = False

    def _rates(self, y: FloatArray) -> FloatArray | None:
        rates = np.empty_like(y)
        return rates if self._system(self._t, y, rates) == _OK else None

    def residual(self, y: FloatArray) -> FloatArray | None:
        """f on the algebraic rows and 0 on the others, or None if it is not finite."""
        rates = self._rates(y)
        return None if rates is None else np.where(self._algebraic, rates, 0.0)

    def norm(self, v: FloatArray) -> float:
        return float(np.sqrt(np.mean(v[self._algebraic] ** 2)))

    def worst(self, residual: FloatArray) -> str:
        k = int(np.argmax(np.abs(residual)))
        return f"the largest residual is {abs(residual[k]):.3g}, for {self._system.locate(k)}"

    def linearise(self, y: FloatArray, widening: float, check_level: bool) -> None:
        matrix, rates = self._matrix, self._rates(y)
        by_point = np.abs(y).reshape(matrix.points, matrix.block)
        sizes = by_point.max(axis=0)
        sizes[sizes == 0] = sizes.max() or 1.0
        if rates is None or self._jacobian(self._t, y, rates, np.tile(widening * sizes, matrix.points), 0.0) != _OK:
            raise Inconsistent(self._system.failure())
        rows = self._algebraic.reshape(by_point.shape)[:, :, None]
        matrix.values[...] *= rows
        matrix.far_values[...] *= rows[matrix.far_rows]
        for field in self._system.equations.algebraic if check_level else ():
            self._require_level(y, field, max(sizes[field], 1.0))
        self._singular = self._solver.prepare(-1.0) != _OK

    def _require_level(self, y: FloatArray, field: int, shift: float) -> None:
        """Refuse a field such as a pressure between walls, to which any constant can be added."""
        block = self._matrix.block
        lifted = y.copy()
        lifted[field::block] += shift
        before, after = self.residual(y), self.residual(lifted)
        terms = shift * np.abs(self._matrix.values[..., field]).sum(axis=0).ravel()
        if before is not None and after is not None and (np.abs(after - before) <= _NO_EFFECT * terms).all():
            raise Inconsistent(
                f"adding a constant to {self._system.equations.names[field]!r} changes none of them, so its level "
                "is not determined; give it a Dirichlet or Robin condition somewhere, or a source that depends on it"
            )

    def correction(self, residual: FloatArray, scale: FloatArray) -> FloatArray | None:
        """-J^-1 residual, or None if there is none."""
        step = residual.copy()
        if self._singular or self._solver.apply(step, 1 / scale, _LINEAR_TOLERANCE) != _OK:
            return None
        return np.where(self._algebraic, step, 0.0) if np.isfinite(step).all() else None
