"""Three ways to bring the matrix Y of one direction to diagonal or triangular form.

1. A sine, cosine or Fourier transform, for constant coefficients on a uniform mesh.
2. The eigenvectors of S Y S^-1, if a diagonal S of moderate range makes that symmetric.
3. The Schur vectors. They are unitary, and so safe under any convection, but leave the modes coupled.

Complex modes are held as pairs of real columns, so that every basis maps real rows to real rows.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import FloatArray
from .axis import End, Operator

Transform = Callable[[FloatArray], FloatArray]

# Eigenvectors lose a factor max s / min s in accuracy. Up to the first limit that is accepted, and up to the
# second it is won back by iterative refinement.
_HARMLESS_RANGE = math.log(1e4)
_USABLE_RANGE = math.log(1e10)
# Computed eigenvalues are exact only relative to the largest, which matters on a strongly graded mesh.
_HARMLESS_SPREAD = 1e9


class Method(IntEnum):
    TRANSFORM = 1
    EIGENVECTORS = 2
    SCHUR = 3


@dataclass(frozen=True, eq=False)
class Basis:
    """How rows of values become rows of modes, and what Y is in terms of the modes.

    Attributes
    ----------
    eigenvalues
        Real, one for each column of modes; or complex, one for each pair.
    magnitudes
        For each eigenvalue, the size to which its rounding error is proportional.
    forward, backward
        Functions that may overwrite their argument; or matrices of shape (columns of modes, size), with
        ``modes = values @ forward.T`` and ``values = modes @ backward``.
    coupling
        For Schur vectors, the upper triangular matrix.
    """

    eigenvalues: NDArray[Any]
    magnitudes: FloatArray
    forward: Transform | FloatArray
    backward: Transform | FloatArray
    coupling: NDArray[np.complex128] | None = None

    @property
    def width(self) -> int:
        return self.eigenvalues.size * (2 if np.iscomplexobj(self.eigenvalues) else 1)

    def as_matrices(self, size: int) -> "Basis":
        """The same basis in the form that needs no Python."""
        if not (callable(self.forward) and callable(self.backward)):
            return self
        forward, backward = self.forward(np.eye(size)).T, self.backward(np.eye(self.width))
        return replace(self, forward=np.ascontiguousarray(forward), backward=np.ascontiguousarray(backward))


def best_method(operator: Operator) -> Method:
    """The cheapest method that is accurate for this matrix."""
    axis = operator.axis
    a, b, c = (values[axis.unknowns] for values in (axis.a, axis.b, axis.c))
    constant = axis.uniform and all((values == values[0]).all() for values in (a, b, c))
    if constant and not operator.robin and (axis.periodic or b[0] == 0):
        return Method.TRANSFORM
    if operator.log_scales is not None and -operator.log_scales.min() <= _USABLE_RANGE:
        return Method.EIGENVECTORS
    return Method.SCHUR


def needs_refinement(operator: Operator, method: Method) -> bool:
    """Whether one solve in this basis may lose digits that the system itself would not."""
    if method == Method.TRANSFORM:
        return False
    if operator.row_sums.max() * operator.size**2 > _HARMLESS_SPREAD * operator.row_sums.min():
        return True
    logs = operator.log_scales
    return method == Method.EIGENVECTORS and logs is not None and bool(-logs.min() > _HARMLESS_RANGE)


def transform_basis(operator: Operator) -> Basis:
    from scipy import fft

    axis, size = operator.axis, operator.size
    a, b, c, h = axis.a[1], axis.b[1], axis.c[1], axis.spacings[0]
    forward: Transform
    backward: Transform
    if axis.periodic:
        angles = 2 * np.pi * np.arange(size // 2 + 1) / size

        def forward(values: FloatArray) -> FloatArray:
            return fft.rfft(values).view(np.float64)

        def backward(modes: FloatArray) -> FloatArray:
            return fft.irfft(modes.view(np.complex128), size)
    else:
        held_ends = (axis.low, axis.high).count(End.DIRICHLET)
        angles = np.pi * (np.arange(size) + held_ends / 2) / axis.spacings.size
        pair = (fft.dst, fft.idst) if axis.low == End.DIRICHLET else (fft.dct, fft.idct)
        forward, backward = (partial(one, type=3 if held_ends == 1 else 1, overwrite_x=True) for one in pair)

    eigenvalues = c - 4 * a / h**2 * np.sin(angles / 2) ** 2
    if axis.periodic and b != 0:
        eigenvalues = eigenvalues + 1j * b / h * np.sin(angles)
    elif axis.periodic:
        eigenvalues = np.repeat(eigenvalues, 2)
        # The mean has no imaginary part. Its column takes any eigenvalue but the mean's, which may be 0.
        eigenvalues[1] = eigenvalues[-1]
    return Basis(eigenvalues, np.abs(eigenvalues) + abs(c), forward, backward)


def decomposition_size(size: int, method: Method) -> int:
    """The length of what `decompose` gives."""
    return size * (size + 1) if method == Method.EIGENVECTORS else 4 * size**2


def decompose(operator: Operator, method: Method) -> FloatArray:
    """The costly part of methods 2 and 3, as one flat array that can be stored."""
    from scipy import linalg

    size = operator.size
    if method == Method.SCHUR:
        values, where = operator.entries()
        transposed = np.zeros((size, size))
        transposed.T[where] = values
        triangle, vectors = linalg.rsf2csf(*linalg.schur(transposed))
        return np.concatenate([vectors, triangle], axis=None).view(np.float64)

    lower, diagonal, upper = operator.bands
    links = np.sign(upper) * np.sqrt(np.abs(upper)) * np.sqrt(np.abs(np.roll(lower, -1)))
    if operator.axis.periodic:
        matrix = np.diag(diagonal) + np.diag(links[:-1], -1)
        matrix[-1, 0] = links[-1]
        eigenvalues, vectors = linalg.eigh(matrix, driver="evd")
    else:
        eigenvalues, vectors = linalg.eigh_tridiagonal(diagonal, links[:-1])
    return np.concatenate([eigenvalues, vectors.T], axis=None)


def decomposed_basis(operator: Operator, method: Method, decomposition: FloatArray) -> Basis:
    size = operator.size
    magnitudes = np.full(size, operator.row_sums.max())
    if method == Method.SCHUR:
        vectors, triangle = decomposition.view(np.complex128).reshape(2, size, size)
        matrix = np.ascontiguousarray(vectors.view(np.float64).T)
        return Basis(triangle.diagonal(), magnitudes, matrix, matrix, triangle)
    assert operator.log_scales is not None
    scales, rows = np.exp(operator.log_scales), decomposition[size:].reshape(size, size)
    return Basis(decomposition[:size], magnitudes, rows * scales, rows / scales)
