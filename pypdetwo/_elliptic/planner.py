"""Choose the direction to diagonalise and set up the kernels.

The plan depends on the problem alone, never on earlier ones, so reused and fresh factors give the same bits.
"""

import math
from typing import NamedTuple

import numpy as np

from .. import _checks
from .._checks import FloatArray
from .._errors import InputError
from .._kernels.elliptic import Elliptic
from .._kernels.separable import Separable
from . import basis as bases
from . import correction
from .axis import Axis, Operator
from .basis import Basis, Method
from .modes import Modes

# Beyond this condition number the rounding of the coefficients alone could make the system singular.
_SINGULAR_CONDITION = 1e14
_DOUBTFUL_CONDITION = 1e11
# Up to this many unknowns a matrix product is about as fast as an FFT, and needs no Python.
_DENSE_TRANSFORM = 200
# x is diagonalised only if it is this much cheaper, since SEPELI's callers expect to reuse the work on y.
_PREFERENCE_FOR_Y = 1.5


class Decomposition(NamedTuple):
    """The eigenvectors or Schur form of a matrix, under a key that holds the whole matrix."""

    key: FloatArray
    values: FloatArray

    @staticmethod
    def key_of(operator: Operator, method: Method) -> FloatArray:
        return np.append(operator.bands, [method, operator.axis.periodic])

    @staticmethod
    def key_size(unknowns: int) -> int:
        return 3 * unknowns + 2


class Planner:
    """Makes the solver of the second-order system, at first and whenever a mixed condition changes.

    Attributes
    ----------
    repeated
        Whether many solves will follow, so that more set-up pays.
    kept
        The last decomposition, or one from elsewhere. It is used if it is of the very same matrix.
    method, condition
        Of the last plan. The condition number is estimated only if it may exceed 1e10, and is otherwise 1.
    """

    def __init__(self, x: Axis, y: Axis, *, repeated: bool = True, code: int | None = None) -> None:
        _check_ellipticity(x, y, code)
        self.x, self.y, self.repeated, self.code = x, y, repeated, code
        self.kept: Decomposition | None = None
        self.method: Method | None = None
        self.condition = 1.0

    def solver(self, order: int) -> Elliptic:
        """The kernel for order 2 or 4."""
        axes = self.x, self.y
        if order == 2:
            return Elliptic(axes, (None, None), 0, self)
        with np.errstate(all="ignore"):
            stencils = correction.stencil(self.x), correction.stencil(self.y)
        return Elliptic(axes, stencils, max(map(correction.passes, axes)), self)

    def doubt(self, name: str) -> str | None:
        """A warning for the solution `name`, if the last plan was of a nearly singular system."""
        if not _DOUBTFUL_CONDITION < self.condition < math.inf:
            return None
        return (
            f"the elliptic system is nearly singular: about {math.log10(self.condition):.0f} of the 16 "
            f"digits of {name} may be lost to rounding"
        )

    def __call__(self, left: float, right: float, bottom: float, top: float) -> tuple[Separable | None, bool]:
        """For the scalars of the four sides: the solver (None if singular), and whether it sweeps y."""
        with np.errstate(all="ignore"):
            x, y = self.x.operator(left, right), self.y.operator(bottom, top)
            self.condition = np.inf
            if not all(np.isfinite(one.row_sums).all() and one.row_sums.any() for one in (x, y)):
                return None, False
            x_method, y_method = bases.best_method(x), bases.best_method(y)
            if _PREFERENCE_FOR_Y * _cost(x, x_method, y.size) < _cost(y, y_method, x.size):
                return self._separable(y, x, x_method), True
            return self._separable(x, y, y_method), False

    def _separable(self, swept: Operator, transformed: Operator, method: Method) -> Separable | None:
        self.method = method
        null_vectors = pin = None
        if swept.annihilates_constants and transformed.annihilates_constants:
            null_vectors = swept.left_null_vector(), transformed.left_null_vector()
            if not np.abs(null_vectors[0]).sum() * np.abs(null_vectors[1]).sum() < _SINGULAR_CONDITION:
                return None
            pin = int(np.abs(null_vectors[0]).argmax())
        basis = self._basis(transformed, method)
        modes = Modes(swept, basis, pin, self.repeated)
        self.condition = modes.condition
        if modes.condition > _SINGULAR_CONDITION:
            return None
        refine = bases.needs_refinement(transformed, method)
        return Separable(swept.bands, transformed.bands, basis, modes.swept, modes.pivoted, null_vectors, refine)

    def _basis(self, operator: Operator, method: Method) -> Basis:
        if method == Method.TRANSFORM:
            basis = bases.transform_basis(operator)
            dense = self.repeated and operator.size <= _DENSE_TRANSFORM
            return basis.as_matrices(operator.size) if dense else basis
        key = Decomposition.key_of(operator, method)
        size = bases.decomposition_size(operator.size, method)
        if self.kept is None or not np.array_equal(self.kept.key, key) or self.kept.values.size != size:
            what = f"diagonalising a direction of {operator.size} nodes"
            _checks.require_memory(what, 32.0 * size, "use a coarser mesh", code=self.code)
            self.kept = Decomposition(key, bases.decompose(operator, method))
        return bases.decomposed_basis(operator, method, self.kept.values)


def elliptic_solver(x: Axis, y: Axis, order: int, *, code: int | None = None) -> Elliptic:
    """The kernel for many solves of one equation. `code` goes with the error for one that is not elliptic."""
    return Planner(x, y, code=code).solver(order)


def _cost(operator: Operator, method: Method, lines: int) -> float:
    """Roughly the nanoseconds that it takes to diagonalise `operator` and solve once."""
    size, periodic = float(operator.size), operator.axis.periodic
    if method == Method.TRANSFORM:
        return (15 if operator.axis.b[1] == 0 else 200) * size * lines
    if method == Method.SCHUR:
        setup, solve = (500 + 2 * size) * size**2, (400 + 0.5 * size) * size * lines
    else:
        setup, solve = (80 + 0.15 * size * periodic) * size**2, (25 + 0.1 * size) * size * lines
    # A Robin condition may change from one solve to the next, and then the set-up is repeated.
    return setup * (2 if operator.robin else 1) + solve * (2 if bases.needs_refinement(operator, method) else 1)


def _check_ellipticity(x: Axis, y: Axis, code: int | None) -> None:
    a, d = np.sign(x.a[1:-1]), np.sign(y.a[1:-1])
    if a.min() * d.max() > 0 and a.max() * d.min() > 0:
        return
    i, j = (np.argmin(a * d[0]) + 1, 1) if (a * d[0] <= 0).any() else (1, np.argmin(a[0] * d) + 1)
    raise InputError(
        f"the equation is not elliptic: the coefficient of the second derivative is {x.a[i]:g} at "
        f"x = {x.nodes[i]:g} and {y.a[j]:g} at y = {y.nodes[j]:g}; at all interior nodes the two must have "
        "the same sign and not vanish",
        code,
    )
