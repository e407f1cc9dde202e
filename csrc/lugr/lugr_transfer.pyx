"""Interpolation and injection between levels (D03RAF manual, section 8.1, steps 3 and 4).

The manual says only that interpolation is linear. The order of the rules in `carry` is that of VLUGR2.
"""

from libc.stdint cimport int64_t

from pypdetwo._kernels.lugr_grid cimport Grid, key_i, key_j, neighbour
from pypdetwo._kernels.stencil_matrix cimport NORTH, SOUTH


cdef void match_points(const Grid* grid, const Snapshot* old, Py_ssize_t* matches) noexcept nogil:
    cdef Py_ssize_t p, q = 0, count = 0 if old == NULL else old.npts
    cdef const int64_t* keys = grid.keys
    for p in range(grid.npts):
        while q < count and old.keys[q] < keys[p]:
            q += 1
        if q < count and old.keys[q] == keys[p]:
            matches[p] = q
            q += 1
        else:
            matches[p] = -1


cdef void carry(const Grid* grid, const Py_ssize_t* matches, const double* old, const double* coarse,
                double* fine) noexcept nogil:
    # The means are of fine values, so they use the old level where it reaches: this is not bilinear.
    cdef Py_ssize_t p, first = grid.npts, last = -1
    cdef const int64_t* keys = grid.keys
    for p in range(grid.npts):
        if matches[p] >= 0:
            fine[p] = old[matches[p]]
        else:
            fine[p] = coarse[grid.parent[p]]
            first, last = min(first, p), p
    for p in range(first, last + 1):
        if matches[p] < 0 and key_i(keys[p]) & 1 and not key_j(keys[p]) & 1:
            fine[p] = 0.5 * (fine[p - 1] + fine[p + 1])
    for p in range(first, last + 1):
        if matches[p] < 0 and key_j(keys[p]) & 1:
            fine[p] = 0.5 * (fine[neighbour(grid, p, SOUTH)] + fine[neighbour(grid, p, NORTH)])


cdef void interpolate_fringe(const Grid* grid, const Grid* parent, const double* coarse,
                             double* values) noexcept nogil:
    # The centre of a quartered cell is never fringe, so at most one index is odd.
    cdef Py_ssize_t m, q
    cdef int64_t key
    for m in range(grid.nfringe):
        key, q = grid.keys[grid.fringe[m]], grid.parent[grid.fringe[m]]
        if key_i(key) & 1:
            values[m] = 0.5 * (coarse[q] + coarse[q + 1])
        elif key_j(key) & 1:
            values[m] = 0.5 * (coarse[q] + coarse[neighbour(parent, q, NORTH)])
        else:
            values[m] = coarse[q]


cdef void inject(const Grid* grid, const double* fine, double* coarse) noexcept nogil:
    cdef Py_ssize_t p
    for p in range(grid.npts):
        if not (key_i(grid.keys[p]) | key_j(grid.keys[p])) & 1:
            coarse[grid.parent[p]] = fine[p]
