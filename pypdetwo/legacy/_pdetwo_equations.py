"""A PDETWO problem on a mesh: its right-hand side, its Jacobian, and the shape of its arrays."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .._checks import FloatArray
from .._errors import InputError, IntegrationError, OwnCode
from .._kernels.difference_jacobian import DifferenceJacobian
from .._kernels.stencil_matrix import StencilMatrix
from .._kernels.sweep import Sweep
from .._kernels.system import Jacobian, LinearSolver
from .._kernels.user_jacobian import UserJacobian
from .._linear import make_solver
from .._routines import bind
from ._pdetwo_signatures import PDB, SWEEP_SIGNATURES

# INDEX on return.
NOT_FINITE, ILLEGAL, ALREADY_PAST, WORK_TOO_SHORT = -3, -4, -5, -6
# MITER.
USER_JACOBIAN, DIFFERENCES = 1, 2

MAX_UNKNOWNS = 2**31 - 1  # N is a Fortran INTEGER
_VECTORS_IN_A_RUN = 16


class Band(NamedTuple):
    ml: int
    mu: int


class Equations:
    """The five routines, bound to kernels of their own. One caller at a time may use it."""

    def __init__(
        self, npde: int, xmesh: FloatArray, ymesh: FloatArray, routines: Mapping[str, Any], edition: int
    ) -> None:
        self.xmesh, self.ymesh, self.edition = xmesh, ymesh, edition
        self.shape = (npde, len(xmesh), len(ymesh))
        self.n = npde * len(xmesh) * len(ymesh)
        self.code = OwnCode(ILLEGAL)
        self._pdb = routines["pdb"]
        what = f"npde = {npde} on a mesh of {len(xmesh)} x {len(ymesh)}"
        if self.n > MAX_UNKNOWNS:
            raise InputError(f"{what} makes {self.n} unknowns; there may be at most {MAX_UNKNOWNS}", ILLEGAL)
        _checks.require_memory(what, 8.0 * self.n * (_VECTORS_IN_A_RUN + 5 * npde), "use a coarser mesh", code=ILLEGAL)
        self._bound = [bind(s.role, routines[s.role], s, {"npde": npde}, self.code) for s in SWEEP_SIGNATURES]
        f, dh, dv, bndryh, bndryv = self._bound
        self.system = Sweep(npde, xmesh, ymesh, f, dh, dv, bndryh, bndryv, edition == 1981)

    @property
    def band(self) -> Band:
        """The half-bandwidths of the five-point Jacobian."""
        half = self.shape[0] * (self.shape[1] + 1) - 1
        return Band(half, half)

    def refresh(self) -> None:
        for routine in self._bound:
            routine.refresh()

    def check_n(self, n: Any) -> None:
        if (type(n) is not int or n != self.n) and _checks.integer("n", n, code=ILLEGAL) != self.n:
            product = " * ".join(map(str, self.shape))
            raise InputError(f"n = {n}; it must be npde * nx * ny = {product} = {self.n}", ILLEGAL)

    def shaped(self, name: str, array: FloatArray) -> FloatArray:
        """A view of `array` as U(NPDE, NX, NY). It may also be flat, or U(NX, NY) for one equation."""
        if array.shape == self.shape:
            return array
        if array.shape == (self.n,) or (1, *array.shape) == self.shape:
            return array.reshape(self.shape, order="F")
        hint = f", or ({self.n},) in Fortran order"
        needed = {1: (self.n,), 2: self.shape[1:] if self.shape[0] == 1 else (), 3: self.shape}.get(array.ndim)
        if sorted(array.shape) in (sorted(self.shape), sorted(self.shape[1:])):
            hint = ": its axes look swapped"
        elif needed and all(have >= need for have, need in zip(array.shape, needed, strict=True)):
            hint += f"; to use part of a larger array, pass {name}[{', '.join(f':{need}' for need in needed)}]"
        raise InputError(
            f"{name} has shape {array.shape}; it must have shape (npde, nx, ny) = {self.shape}{hint}", ILLEGAL
        )

    def output(self, name: str, value: Any) -> FloatArray:
        return self.shaped(name, _checks.output_array(name, value, code=ILLEGAL))

    def not_finite(self, t: float, source: Sweep | Jacobian | None = None) -> IntegrationError:
        """The error for a routine that gave NaN or infinity where no smaller step can help."""
        return IntegrationError((source or self.system).failure(), self.code.like(NOT_FINITE), t)

    def colours(self) -> np.ndarray:
        """PSETM's pattern: no five-point molecule holds two points of one colour."""
        i, j = np.arange(self.shape[1]), np.arange(self.shape[2])[:, None]
        if self.edition == 1981:
            return (i - 2 * (j + 1)) % 5
        return 3 * (j % 2) + (i - j // 2 % 2) % 3

    def stencil_matrix(self) -> StencilMatrix:
        return StencilMatrix(self.shape[1], self.shape[2], self.shape[0])

    def chord(self, miter: int, band: Band, linear_solver: str, threads: int) -> tuple[Jacobian, LinearSolver]:
        """The Jacobian for MITER 1 or 2, and the solver that takes it."""
        from .._kernels.band import RowBandSolver, check_size  # it brings in scipy.linalg, which is slow to load

        if miter == USER_JACOBIAN and self._pdb is None:
            raise InputError("pdb = None, but MITER 1 (mf = 11 or 21) needs that routine; or use MITER 2", self.code)
        if linear_solver == "band":
            check_size(self.n, *band, self.code)
        elif miter == USER_JACOBIAN:
            size = 8.0 * self.n * (sum(band) + 1)
            _checks.require_memory("The array that pdb fills", size, "use MITER 2", code=self.code)
        jacobian: Jacobian
        if miter == DIFFERENCES:
            matrix = self.stencil_matrix()
            jacobian = DifferenceJacobian(self.system, matrix, self.colours())
        else:
            pdb = bind("pdb", self._pdb, PDB, {}, self.code)
            self._bound[len(SWEEP_SIGNATURES) :] = [pdb]
            if linear_solver == "band":
                user = UserJacobian(pdb, self.n, *band, self.edition == 1981)
                return user, RowBandSolver(user.band, *band)
            matrix = self.stencil_matrix()
            jacobian = UserJacobian(pdb, self.n, *band, self.edition == 1981, matrix)
        try:
            return jacobian, make_solver(linear_solver, matrix, None, threads)
        except InputError as error:
            error.code = self.code
            raise
