"""The Jacobian that the user's routine PDB gives in band storage (MITER 1)."""

import numpy as np

from libc.stdint cimport int32_t
from libc.string cimport memset

from pypdetwo._kernels.routine cimport Routine
from pypdetwo._kernels.status cimport OK
from pypdetwo._kernels.stencil_matrix cimport StencilMatrix, shifted, slot_di, slot_dj
from pypdetwo._kernels.system cimport Jacobian


cdef class UserJacobian(Jacobian):
    """`band[i, j - i + ml]` is df_i/du_j. PDB sees that array, or its transpose, in Fortran order.

    If `matrix` is given, the entries that fall within its stencil are copied to it.
    """

    cdef Routine pdb
    cdef readonly object band
    cdef double[:, :] entries
    cdef StencilMatrix matrix
    cdef int32_t n, ml, mu, rows, columns

    def __init__(self, Routine pdb not None, int32_t n, int32_t ml, int32_t mu, bint transposed,
                 StencilMatrix matrix=None):
        self.pdb, self.n, self.ml, self.mu, self.matrix = pdb, n, ml, mu, matrix
        self.entries = self.band = np.zeros((n, ml + mu + 1), order="C" if transposed else "F")
        self.rows, self.columns = self.band.T.shape if transposed else self.band.shape

    def failure(self):
        return self.pdb.failure()

    def arrays(self):
        return {"band": self.band} if self.matrix is None else {"jacobian": self.matrix.values}

    cdef int evaluate(self, double t, double* y, const double* f, const double* scale,
                      double floor) except -1 nogil:
        cdef double* pw = &self.entries[0, 0]
        cdef void** args = [&self.n, &t, y, pw, &self.rows, &self.ml, &self.mu, &self.columns]
        cdef int status
        memset(pw, 0, sizeof(double) * self.rows * self.columns)
        status = self.pdb.call(1, args)
        if status == OK and self.matrix is not None:
            self.extract()
        return status

    cdef void extract(self) noexcept nogil:
        cdef Py_ssize_t nx = self.matrix.nx, block = self.matrix.block
        cdef Py_ssize_t point, i, j, row, column, offset
        cdef int slot
        cdef double* values = self.matrix.data
        for slot in range(self.matrix.slots):
            for point in range(self.matrix.points):
                i = shifted(point % nx, slot_di(slot), nx, False)
                j = shifted(point // nx, slot_dj(slot), self.matrix.ny, False)
                for row in range(block):
                    for column in range(block):
                        offset = (i + nx * j - point) * block + column - row
                        if i >= 0 and j >= 0 and -self.ml <= offset <= self.mu:
                            values[row * block + column] = self.entries[point * block + row, offset + self.ml]
                values += block * block
