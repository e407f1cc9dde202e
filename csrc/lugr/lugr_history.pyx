"""The grids and solutions that a run with local refinement keeps, and their exchange with Python."""

import numpy as np

from libc.stdint cimport int64_t
from libc.string cimport memcpy

from pypdetwo._kernels.lugr_arena cimport Arena
from pypdetwo._kernels.lugr_grid cimport KEY_SHIFT, key_i, key_j
from pypdetwo._kernels.lugr_transfer cimport Snapshot


cdef object copy_field(const double* values, Py_ssize_t npde, Py_ssize_t npts):
    field = np.empty((npde, npts))
    cdef double[:, ::1] target = field
    memcpy(&target[0, 0], values, npde * npts * sizeof(double))
    return field


cdef class History:
    """The contract is in lugr_history.pxd.

    In Python a level is (index, u, raw): the lattice indices i and j with shape (2, npts), and the solution after
    and before injection with shape (npde, npts). `raw` is None for the previous step.
    """

    def __init__(self, Py_ssize_t npde):
        self.npde, self.arena = npde, Arena()
        self.trial, self.current, self.previous = &self.tiers[0], &self.tiers[1], &self.tiers[2]

    cdef int reserve(self, Snapshot* snapshot, Py_ssize_t npts) except -1 nogil:
        self.arena.fit(&snapshot.keys, npts, sizeof(int64_t))
        self.arena.reals(&snapshot.u, npts * self.npde)
        self.arena.reals(&snapshot.raw, npts * self.npde)
        snapshot.npts = npts
        return 0

    cdef void advance(self) noexcept nogil:
        self.trial, self.current, self.previous = self.previous, self.trial, self.current

    def sizes(self, bint trial=False):
        """The points on each level of the last accepted step, or of the trial."""
        cdef const Tier* tier = self.trial if trial else self.current
        return [tier.levels[level].npts for level in range(tier.nlev)]

    def base(self):
        """A copy of the last accepted solution on the base grid."""
        return copy_field(self.current.levels[0].u, self.npde, self.current.levels[0].npts)

    def export(self, bint previous=False):
        """Copies of the levels of the last accepted step, or of the one before."""
        cdef const Tier* tier = self.previous if previous else self.current
        return [export_level(&tier.levels[level], self.npde, not previous) for level in range(tier.nlev)]

    def load(self, levels, bint previous=False):
        """Take back what `export` gave."""
        cdef Tier* tier = self.previous if previous else self.current
        if len(levels) > MAX_LEVELS:
            raise ValueError(f"there are {len(levels)} levels")
        tier.nlev = 0
        for index, u, raw in levels:
            load_level(self, &tier.levels[tier.nlev], index, u, u if previous else raw)
            tier.nlev += 1


cdef tuple export_level(const Snapshot* snapshot, Py_ssize_t npde, bint with_raw):
    cdef Py_ssize_t p, npts = snapshot.npts
    index = np.empty((2, npts), np.int64)
    cdef int64_t[:, ::1] target = index
    for p in range(npts):
        target[0, p], target[1, p] = key_i(snapshot.keys[p]), key_j(snapshot.keys[p])
    return index, copy_field(snapshot.u, npde, npts), copy_field(snapshot.raw, npde, npts) if with_raw else None


cdef int load_level(History history, Snapshot* snapshot, const int64_t[:, ::1] index, const double[:, ::1] u,
                    const double[:, ::1] raw) except -1:
    cdef Py_ssize_t p, npde = history.npde
    if index is None or u is None or raw is None:
        raise ValueError("a level is incomplete")
    cdef Py_ssize_t npts = index.shape[1]
    if npts == 0 or index.shape[0] != 2 or not (
        u.shape[0] == raw.shape[0] == npde and u.shape[1] == raw.shape[1] == npts
    ):
        raise ValueError("the arrays of a level do not fit one another")
    history.reserve(snapshot, npts)
    for p in range(npts):
        if (index[0, p] | index[1, p]) >> (KEY_SHIFT - 1):
            raise ValueError("a point lies outside every lattice")
        snapshot.keys[p] = index[0, p] + (index[1, p] << KEY_SHIFT)
        if p and snapshot.keys[p] <= snapshot.keys[p - 1]:
            raise ValueError("the points of a level are out of order")
    memcpy(snapshot.u, &u[0, 0], npde * npts * sizeof(double))
    memcpy(snapshot.raw, &raw[0, 0], npde * npts * sizeof(double))
    return 0
