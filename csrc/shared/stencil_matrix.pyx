"""A block matrix on a logically rectangular mesh. Its layout is in stencil_matrix.pxd."""

import numpy as np


cdef class StencilMatrix:
    """A zero matrix with room for five or nine blocks a point, and for the far blocks listed."""

    def __init__(self, Py_ssize_t nx, Py_ssize_t ny, Py_ssize_t block, int slots=5, periodic=(False, False),
                 far_rows=(), far_columns=()):
        cdef double[::1] flat
        cdef Py_ssize_t[::1] indices
        if slots not in (5, 9) or min(nx, ny) < 3 or block < 1:
            raise ValueError("a stencil matrix has 5 or 9 slots and at least 3 x 3 points")
        self.nx, self.ny, self.block, self.slots = nx, ny, block, slots
        self.points = nx * ny
        self.n = self.points * block
        self.periodic_x, self.periodic_y = periodic
        self.values = np.zeros((slots, self.points, block, block))
        flat = self.values.reshape(-1)
        self.data = &flat[0]

        self.far_rows = np.array(far_rows, dtype=np.intp)
        self.far_columns = np.array(far_columns, dtype=np.intp)
        self.far = self.far_rows.size
        self.far_values = np.zeros((self.far, block, block))
        if self.far:
            both = np.stack([self.far_rows, self.far_columns])
            if both.min() < 0 or both.max() >= self.points or (np.diff(self.far_rows) < 0).any():
                raise ValueError("far blocks must join points of the mesh and be sorted by row")
            flat = self.far_values.reshape(-1)
            self.far_data = &flat[0]
            indices = self.far_rows
            self.far_row = &indices[0]
            indices = self.far_columns
            self.far_column = &indices[0]

    def neighbours(self, int slot):
        """The neighbour of each point in one slot, or -1."""
        i = np.array([shifted(k, slot_di(slot), self.nx, self.periodic_x) for k in range(self.nx)])
        j = np.array([shifted(k, slot_dj(slot), self.ny, self.periodic_y) for k in range(self.ny)])[:, None]
        return np.where((i < 0) | (j < 0), -1, i + self.nx * j).reshape(-1)

    def to_sparse(self):
        """A copy as a SciPy CSR array."""
        from scipy.sparse import coo_array

        rows, columns, blocks = [self.far_rows], [self.far_columns], [self.far_values]
        for slot in range(self.slots):
            neighbour = self.neighbours(slot)
            present = np.flatnonzero(neighbour >= 0)
            rows.append(present)
            columns.append(neighbour[present])
            blocks.append(self.values[slot, present])
        within = np.arange(self.block)
        row, column = np.broadcast_arrays(
            self.block * np.concatenate(rows)[:, None, None] + within[:, None],
            self.block * np.concatenate(columns)[:, None, None] + within,
        )
        entries = np.concatenate(blocks).reshape(-1)
        return coo_array((entries, (row.reshape(-1), column.reshape(-1))), shape=(self.n, self.n)).tocsr()
