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
_PIVOT_THRESHOLD = 1e-5  # the diagonal is the pivot unless it is this much smaller than its column
_WORST_BLOCK = 1e6  # the condition of a diagonal block that may still be divided by
_FILL_BYTES = 64  # SuperLU's factors take about this many bytes times block^2 points log2(shorter side)
_MAX_ENTRIES = 2**31 - 1  # SuperLU counts them in 32 bits
_MULTIGRID_BYTES = 160  # for each unknown and field
_SMALL_BAND = 1e5  # multiplications in a band factorisation, up to which it beats the multigrid
_PATIENCE = 3  # failures of the multigrid; the smaller step that follows one is usually cheaper than a direct solve

if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=before_fork)


def _safe_inverses(blocks: FloatArray) -> FloatArray:
    """The inverse of each block, or I for one that is nearly singular whatever the units."""
    identity = np.eye(blocks.shape[1])
    if len(identity) == 1:  # the scaling of rows does the same
        return np.ones_like(blocks)
    blocks[np.linalg.slogdet(blocks)[0] == 0] = identity
    inverses = np.asarray(np.linalg.inv(blocks), np.float64)
    inverses[~(np.einsum("pij,pji->p", abs(inverses), abs(blocks)) < _WORST_BLOCK)] = identity
    return inverses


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
        self._scaling: Any = None

    def prepare(self, con: float) -> int:
        from scipy.sparse import bsr_array, dia_array
        from scipy.sparse.linalg import splu

        matrix, shape = self._matrix, (self.n, self.n)
        self._factors = None
        with np.errstate(all="ignore"):
            system = dia_array((self._mass, 0), shape) + con * matrix.to_sparse()
            if not np.isfinite(system.data).all():
                return _SINGULAR
            # Diagonal blocks of I and rows of one size keep the pivots on the diagonal, and so the fill small.
            blocks = con * matrix.values[0] + self._mass.reshape(-1, matrix.block, 1) * np.eye(matrix.block)
            starts = np.arange(matrix.points + 1)
            inverse = bsr_array((_safe_inverses(blocks), starts[:-1], starts), shape).tocsr()
            system = inverse @ system
            rows = dia_array((1 / (abs(system) @ np.ones(self.n)), 0), shape).tocsr()
            system, self._scaling = (rows @ system).tocsc(), rows @ inverse
        if not (np.isfinite(rows.data).all() and np.isfinite(system.data).all()):
            return _SINGULAR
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
            b[:] = self._factors.solve(self._scaling @ b)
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


def make_solver(name: str, matrix: StencilMatrix, mass: FloatArray | None = None, threads: int = 1) -> LinearSolver:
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
