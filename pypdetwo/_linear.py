"""The choice of a solver for M + con J, and the sparse direct solver."""

import os
from typing import Any

import numpy as np

from . import _checks
from ._checks import FloatArray
from ._errors import InputError
from ._kernels.delegation import FallbackSolver, HostedSolver
from ._kernels.multigrid import MAX_FIELDS, MultigridSolver, before_fork
from ._kernels.stencil_matrix import StencilMatrix
from ._kernels.system import LinearSolver

SOLVERS = ("band", "multigrid", "sparse", "auto")
MAX_THREADS = 256

_OK, _SINGULAR, _UNCONVERGED = 0, 2, 3  # as in status.pxd
_PIVOT_THRESHOLD = 0.01  # the diagonal is the pivot unless it is this much smaller than its column
_FILL_BYTES = 64  # SuperLU's factors take about this many bytes times block^2 points log2(shorter side)
_MAX_ENTRIES = 2**31 - 1  # SuperLU counts them in 32 bits
_MULTIGRID_BYTES = 160  # for each unknown and field
_SMALL_BAND = 1e5  # multiplications in a band factorisation, up to which it beats the multigrid
_PATIENCE = 3  # failures of the multigrid; the smaller step that follows one is usually cheaper than a direct solve

if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=before_fork)


class SparseSolver(HostedSolver):
    """SuperLU, with a minimum-degree ordering of the symmetrised pattern."""

    def __init__(self, matrix: StencilMatrix, mass: FloatArray | None) -> None:
        super().__init__(matrix.n)
        what = f"linear_solver = 'sparse' on {matrix.nx} x {matrix.ny} points"
        if (entries := matrix.values.size + matrix.far_values.size) > _MAX_ENTRIES:
            raise InputError(f"{what} has {entries} entries, and SuperLU takes {_MAX_ENTRIES}; use 'multigrid'")
        _checks.require_memory(
            what,
            _FILL_BYTES * matrix.n * matrix.block * np.log2(min(matrix.nx, matrix.ny)),
            "use 'multigrid' or a coarser mesh",
        )
        self._matrix = matrix
        self._mass = np.ones(matrix.n) if mass is None else mass
        self._factors: Any = None
        self._row_scale = np.ones(matrix.n)

    def prepare(self, con: float) -> int:
        from scipy.sparse import dia_array
        from scipy.sparse.linalg import splu

        self._factors = None
        with np.errstate(all="ignore"):
            system = (dia_array((self._mass, 0), (self.n, self.n)) + con * self._matrix.to_sparse()).tocsr()
            # Rows of one size keep the pivots on the diagonal, and with them the ordering's small fill.
            self._row_scale = 1 / (abs(system) @ np.ones(self.n))
            system.data *= np.repeat(self._row_scale, np.diff(system.indptr))
        if not (np.isfinite(self._row_scale).all() and np.isfinite(system.data).all()):
            return _SINGULAR
        system = system.tocsc()
        system.indices, system.indptr = system.indices.astype(np.intc), system.indptr.astype(np.intc)
        try:
            self._factors = splu(
                system, "MMD_AT_PLUS_A", diag_pivot_thresh=_PIVOT_THRESHOLD, options={"SymmetricMode": True}
            )
        except RuntimeError as error:
            if "singular" not in str(error):
                raise
            return _SINGULAR
        return _OK

    def apply(self, b: FloatArray, inverse_weights: FloatArray, tolerance: float) -> int:
        if self._factors is None:
            return _UNCONVERGED
        with np.errstate(all="ignore"):
            b[:] = self._factors.solve(b * self._row_scale)
        return _OK

    def statistics(self) -> dict[str, Any]:
        return {"linear_solver": "sparse"}


def _band(matrix: StencilMatrix, mass: FloatArray | None) -> LinearSolver:
    from ._kernels.band import BandSolver

    return BandSolver(matrix, mass)


def _multigrid(matrix: StencilMatrix, mass: FloatArray | None, threads: int) -> LinearSolver:
    if matrix.block > MAX_FIELDS:
        raise InputError(
            f"linear_solver = 'multigrid' takes at most {MAX_FIELDS} fields and there are {matrix.block}; "
            "use 'auto' or 'sparse'"
        )
    _checks.require_memory(
        f"linear_solver = 'multigrid' on {matrix.nx} x {matrix.ny} points",
        _MULTIGRID_BYTES * matrix.n * matrix.block,
        "use a coarser mesh",
    )
    return MultigridSolver(matrix, mass, threads)


def _direct(matrix: StencilMatrix, mass: FloatArray | None) -> LinearSolver | None:
    try:
        return SparseSolver(matrix, mass)
    except InputError:  # too large: smaller steps are the only way on
        return None


def _band_is_quicker(matrix: StencilMatrix) -> bool:
    return not matrix.periodic_y and matrix.n * (matrix.nx * matrix.block) ** 2 <= _SMALL_BAND


def make_solver(
    name: str, matrix: StencilMatrix, mass: FloatArray | None = None, threads: int = 1
) -> LinearSolver:
    """The solver called `name` for M + con J, where J is `matrix` and `mass` the diagonal of M (None for I)."""
    name = _checks.choice("linear_solver", name, SOLVERS)
    threads = _checks.integer("threads", threads, least=1, most=MAX_THREADS)
    if mass is not None:
        mass = np.array(_checks.real_array("mass", mass, (matrix.n,)))
        mass = None if (mass == 1).all() else mass
    if name == "band" or (name == "auto" and _band_is_quicker(matrix)):
        return _band(matrix, mass)
    if name == "sparse" or (name == "auto" and matrix.block > MAX_FIELDS):
        return SparseSolver(matrix, mass)
    multigrid = _multigrid(matrix, mass, threads)
    if name == "multigrid":
        return multigrid
    patience = _PATIENCE if mass is None else 1  # no smaller step eases an algebraic equation
    return FallbackSolver(multigrid, lambda: _direct(matrix, mass), patience)
