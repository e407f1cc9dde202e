"""Consistent values: Newton's method on the algebraic rows of M y' = f(t, y), with the other unknowns held.

A step is shortened until the next correction, found with the same matrix, is smaller (Deuflhard's test). Unlike
the size of the residual, that does not depend on how the user has scaled each equation.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._checks import FloatArray
from .._kernels.difference_jacobian import DifferenceJacobian
from .._linear import make_solver
from ._arguments import EPSILON

_OK = 0
_ITERATIONS, _FEW_SHORTENINGS, _SHORTENINGS, _SHRINK = 100, 6, 40, 0.25
_CONVERGED = 1e-3  # a correction this small, in units of the tolerance, is the last
_LINEAR_TOLERANCE = 0.1 * _CONVERGED
_WIDE = 1e7  # times the usual increments, for a secant
_LEAST_WEIGHT = 1e-75
_NO_EFFECT = 1e-13  # a change in a residual by this part of its terms is rounding

Weights = Callable[[FloatArray], FloatArray]


class Inconsistent(Exception):
    """The algebraic equations cannot be solved. The message says why."""


def jacobian_of(system: Any) -> DifferenceJacobian:
    """The Jacobian by differences of a `Discretisation`, or of a system dressed as one."""
    matrix = system.matrix()
    return DifferenceJacobian(getattr(system, "sparse_part", system), matrix, system.colours(matrix))


def consistent(system: Any, t: float, y: FloatArray, weights: Weights, linear_solver: str, threads: int) -> FloatArray:
    """A copy of `y` whose algebraic unknowns satisfy their equations, well within ``weights(y)``."""
    newton = _Newton(system, t, linear_solver, threads)
    y = y.copy()
    residual = newton.residual(y)
    if residual is None:
        raise Inconsistent(system.failure())
    for iteration in range(_ITERATIONS):
        scale = np.maximum(weights(y), _LEAST_WEIGHT)
        singular = True
        for attempt, (sizes, shortenings) in enumerate(_attempts(y, scale, len(system.equations.names))):
            newton.linearise(y, sizes, check_level=iteration == attempt == 0)
            if (step := newton.correction(residual, scale)) is None:
                continue
            singular, size = False, newton.norm(step / scale)
            if size <= _CONVERGED and attempt == 0:
                return y + step
            if (found := newton.search(y, step, scale, shortenings)) is not None:
                y, residual, following = found
                if newton.norm(following / scale) <= _CONVERGED and attempt == 0:
                    return y + following
                break
            if size <= 1 and attempt == 0:  # within the tolerance, and rounding allows no better
                return y
        else:
            if singular:
                raise Inconsistent(
                    "their Jacobian is singular. They must determine the algebraic fields, and the boundary values "
                    "that a Condition stands for, from the other values (index 1); or else the first guess is too "
                    f"poor. Where the search ended, {newton.worst(residual)}"
                )
            break
        if attempt and not residual.any():
            return y
    raise Inconsistent(f"Newton's method finds no solution near the values given; {newton.worst(residual)}")


def _attempts(y: FloatArray, scale: FloatArray, fields: int) -> Iterator[tuple[FloatArray, int]]:
    """The sizes by field that set a Jacobian's increments, and how often its step may be shortened.

    A step that is far too long comes from a flat spot, such as that of v**4 at 0, where even its sign may be
    rounding. A secant leads off it. A field that is still 0 may also be due to grow as large as the others.
    """
    own = np.abs(y).reshape(-1, fields).max(axis=0)
    largest = own.max() or 1.0
    tolerated = scale.reshape(-1, fields).min(axis=0) / EPSILON**0.5
    sizes = np.maximum(own, np.where(tolerated > _LEAST_WEIGHT / EPSILON, np.minimum(largest, tolerated), largest))
    yield sizes, _FEW_SHORTENINGS
    for tried in (_WIDE * sizes, sizes, np.full(fields, largest), np.full(fields, _WIDE * largest)):
        yield tried, _SHORTENINGS


class _Newton:
    def __init__(self, system: Any, t: float, linear_solver: str, threads: int) -> None:
        self._system, self._t = system, t
        self._algebraic = np.asarray(system.mass) == 0
        self._jacobian = jacobian_of(system)
        self._matrix = self._jacobian.matrix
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

    def linearise(self, y: FloatArray, sizes: FloatArray, check_level: bool) -> None:
        matrix, rates = self._matrix, self._rates(y)
        self._singular = True
        if rates is None or self._jacobian(self._t, y, rates, np.tile(sizes, matrix.points), 0.0) != _OK:
            return
        rows = self._algebraic.reshape(matrix.points, matrix.block, 1)
        matrix.values[...] *= rows
        matrix.far_values[...] *= rows[matrix.far_rows]
        for field in self._system.equations.algebraic if check_level else ():
            self._require_level(y, field, max(sizes[field], 1.0))
        self._singular = self._solver.prepare(-1.0) != _OK

    def search(
        self, y: FloatArray, step: FloatArray, scale: FloatArray, shortenings: int
    ) -> tuple[FloatArray, FloatArray, FloatArray] | None:
        """A point along `step` from which the next correction is smaller, its residual, and that correction."""
        size = self.norm(step / scale)
        for share in _SHRINK ** np.arange(shortenings):
            trial = y + share * step
            residual = self.residual(trial)
            if residual is None or (following := self.correction(residual, scale)) is None:
                continue
            if self.norm(following / scale) <= max(_CONVERGED, size * (1 - share / 4)):
                return trial, residual, following
        return None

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
                "is not determined; give it a Dirichlet or Robin condition somewhere, or a source that depends on it. "
                "An elliptic field that is stated by diffusion, and read only through its derivatives, needs neither"
            )

    def correction(self, residual: FloatArray, scale: FloatArray) -> FloatArray | None:
        """-J^-1 residual, or None if there is none."""
        step = residual.copy()
        if self._singular or self._solver.apply(step, 1 / scale, _LINEAR_TOLERANCE) != _OK:
            return None
        return np.where(self._algebraic, step, 0.0) if np.isfinite(step).all() else None
