"""The grids of local uniform refinement (D03RAF manual, section 8.2).

The manual does not say which points of a fine grid take their value from the parent. The four rules in
`classify` and `inherit_fringe` are those of VLUGR2 (Blom, Trompert and Verwer), from which D03RAF derives.

Departure: the last lattice line lies exactly on XMAX or YMAX, not on XMIN + i hx as rounded.
"""

from libc.stdint cimport INT64_MAX, int32_t, int64_t

from pypdetwo._kernels.lattice_ilu cimport LATTICE_SLOTS
from pypdetwo._kernels.lugr_arena cimport Arena
from pypdetwo._kernels.stencil_matrix cimport (
    CENTRE, EAST, NORTH, NORTH_EAST, NORTH_WEST, SOUTH, SOUTH_EAST, SOUTH_WEST, WEST, slot_di, slot_dj,
)

cdef int64_t ROW = <int64_t> 1 << KEY_SHIFT


cdef inline bint inside(const Lattice* lattice, int64_t i, int64_t j) noexcept nogil:
    return 0 <= i <= lattice.last_i and 0 <= j <= lattice.last_j


cdef int cover_region(Grid* grid, const Lattice* lattice, Arena arena) except -1 nogil:
    cdef int64_t i, j, nx = lattice.last_i + 1, ny = lattice.last_j + 1
    arena.fit(&grid.keys, nx * ny + 1, sizeof(int64_t))
    grid.lattice, grid.level, grid.npts = lattice[0], 0, nx * ny
    for j in range(ny):
        for i in range(nx):
            grid.keys[i + nx * j] = i + ROW * j
    return 0


cdef inline bint quartered(const unsigned char* cells, Py_ssize_t cell) noexcept nogil:
    return cell >= 0 and cells[cell]


cdef inline void add_point(Grid* grid, bint wanted, int64_t key, Py_ssize_t parent) noexcept nogil:
    # A point that is not wanted is overwritten by the next.
    grid.keys[grid.npts], grid.parent[grid.npts] = key, parent
    grid.npts += wanted


cdef int quarter_cells(Grid* grid, const Grid* parent, const unsigned char* cells, Arena arena) except -1 nogil:
    cdef Py_ssize_t p, start = 0, stop = 0
    cdef const Py_ssize_t* near
    cdef bint left, right
    arena.fit(&grid.keys, 4 * parent.npts + 1, sizeof(int64_t))
    arena.indices(&grid.parent, 4 * parent.npts + 1)
    grid.lattice, grid.level, grid.npts = parent.lattice, parent.level + 1, 0
    grid.lattice.hx /= 2
    grid.lattice.hy /= 2
    grid.lattice.last_i *= 2
    grid.lattice.last_j *= 2
    while start < parent.npts:
        while key_j(parent.keys[stop]) == key_j(parent.keys[start]):
            stop += 1
        for p in range(start, stop):  # the fine row on the parent's row
            near = parent.neighbours + LATTICE_SLOTS * p
            left = quartered(cells, near[WEST]) | quartered(cells, near[SOUTH_WEST])
            right = cells[p] | quartered(cells, near[SOUTH])
            add_point(grid, left | right, 2 * parent.keys[p], p)
            add_point(grid, right, 2 * parent.keys[p] + 1, p)
        for p in range(start, stop):  # the fine row above it
            left, right = quartered(cells, neighbour(parent, p, WEST)), cells[p]
            add_point(grid, left | right, 2 * parent.keys[p] + ROW, p)
            add_point(grid, right, 2 * parent.keys[p] + ROW + 1, p)
        start = stop
    return 0


cdef inline Py_ssize_t link_row(const int64_t* keys, Py_ssize_t cursor, int64_t middle, Py_ssize_t* near,
                                int left, int centre, int right) noexcept nogil:
    """Look up three adjacent keys, from `cursor` onwards. Returns the cursor for any later keys."""
    while keys[cursor] < middle - 1:
        cursor += 1
    cdef Py_ssize_t q = cursor
    near[left] = q if keys[q] == middle - 1 else -1
    q += keys[q] == middle - 1
    near[centre] = q if keys[q] == middle else -1
    q += keys[q] == middle
    near[right] = q if keys[q] == middle + 1 else -1
    return cursor


cdef inline unsigned char classify(const Lattice* lattice, int64_t key, const Py_ssize_t* near) noexcept nogil:
    """A point is fringe if the grid lacks a neighbour that the region has."""
    cdef int slot
    cdef Py_ssize_t signs = 0
    for slot in range(LATTICE_SLOTS):
        signs |= near[slot]
    if signs >= 0:
        return INNER
    for slot in range(LATTICE_SLOTS):
        if near[slot] < 0 and inside(lattice, key_i(key) + slot_di(slot), key_j(key) + slot_dj(slot)):
            return FRINGE
    return EDGE


cdef void link(Grid* grid) noexcept nogil:
    cdef Py_ssize_t p, below = 0, above = 0
    cdef Py_ssize_t* near
    cdef const int64_t* keys = grid.keys
    cdef Lattice lattice = grid.lattice
    cdef int64_t key
    for p in range(grid.npts):
        near, key = grid.neighbours + LATTICE_SLOTS * p, keys[p]
        near[CENTRE] = p
        near[WEST] = p - 1 if p > 0 and keys[p - 1] == key - 1 else -1
        near[EAST] = p + 1 if keys[p + 1] == key + 1 else -1
        below = link_row(keys, below, key - ROW, near, SOUTH_WEST, SOUTH, SOUTH_EAST)
        above = link_row(keys, above, key + ROW, near, NORTH_WEST, NORTH, NORTH_EAST)
        grid.kind[p] = classify(&lattice, key, near)
        grid.x[p] = lattice.xmax if key_i(key) == lattice.last_i else lattice.xmin + key_i(key) * lattice.hx
        grid.y[p] = lattice.ymax if key_j(key) == lattice.last_j else lattice.ymin + key_j(key) * lattice.hy


cdef void inherit_fringe(Grid* grid, const Grid* parent) noexcept nogil:
    """Three more kinds of fringe point, which arise where two patches just touch."""
    cdef Py_ssize_t p, q
    cdef int64_t odd
    for p in range(grid.npts):
        q, odd = grid.parent[p], grid.keys[p] & (ROW + 1)
        if parent.kind[q] == FRINGE and odd == 0:  # it is a fringe point of the parent
            grid.kind[p] = FRINGE
        elif grid.kind[p] == EDGE and odd != 0:  # it is next to one, along the region's boundary
            if parent.kind[q] == FRINGE or parent.kind[neighbour(parent, q, EAST if odd == 1 else NORTH)] == FRINGE:
                grid.kind[p] = FRINGE
    for p in range(grid.npts):  # it closes a vertical seam that is one parent cell long
        if grid.kind[p] == INNER and grid.keys[p] & (ROW + 1) == ROW:
            if grid.kind[neighbour(grid, p, SOUTH)] == FRINGE and grid.kind[neighbour(grid, p, NORTH)] == FRINGE:
                grid.kind[p] = FRINGE


cdef int list_by_kind(Grid* grid, Arena arena) except -1 nogil:
    cdef Py_ssize_t p = 0, start, rim = 0
    for start in range(grid.npts):
        rim += grid.kind[start] != INNER
    arena.fit(&grid.runs, rim, sizeof(Run))
    arena.indices(&grid.edges, rim)
    arena.fit(&grid.lbnd, rim, sizeof(int32_t))
    arena.indices(&grid.fringe, rim)
    grid.nruns = grid.nedges = grid.nfringe = 0
    while p < grid.npts:
        start = p
        while grid.kind[p] == INNER:  # no row ends with an inner point
            p += 1
        if p > start:
            grid.runs[grid.nruns] = Run(
                start, p - start, neighbour(grid, start, SOUTH), neighbour(grid, start, NORTH))
            grid.nruns += 1
        if grid.kind[p] == EDGE:
            grid.edges[grid.nedges], grid.lbnd[grid.nedges] = p, <int32_t> (p + 1)
            grid.nedges += 1
        else:
            grid.fringe[grid.nfringe] = p
            grid.nfringe += 1
        p += 1
    return 0


cdef int complete(Grid* grid, const Grid* parent, Arena arena) except -1 nogil:
    arena.indices(&grid.neighbours, LATTICE_SLOTS * grid.npts)
    arena.fit(&grid.kind, grid.npts, 1)
    arena.reals(&grid.x, grid.npts)
    arena.reals(&grid.y, grid.npts)
    grid.keys[grid.npts] = INT64_MAX
    link(grid)
    if parent != NULL and parent.nfringe:
        inherit_fringe(grid, parent)
    return list_by_kind(grid, arena)
