"""The grids of local uniform refinement (D03RAF manual, section 8.2).

The manual does not say which points of a fine grid take their value from the parent. The four rules in
`classify`, `inherit_fringe` and `close_seams` are those of VLUGR2 (Blom, Trompert and Verwer), D03RAF's origin.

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


cdef inline bint quartered(const Grid* grid, const unsigned char* cells, Py_ssize_t p, int slot) noexcept nogil:
    cdef Py_ssize_t cell = grid.neighbours[LATTICE_SLOTS * p + slot]
    return (cell != p) & cells[cell]


cdef inline Py_ssize_t add_two(int64_t* keys, Py_ssize_t* parents, Py_ssize_t count, bint left, bint right,
                               int64_t key, Py_ssize_t parent) noexcept nogil:
    """Add the point `key` and the next, if they touch a quartered cell on their left or right. Gives the new count."""
    keys[count], parents[count] = key, parent  # a point that is not wanted is overwritten by the next
    count += left | right
    keys[count], parents[count] = key + 1, parent
    return count + right


cdef int quarter_cells(Grid* grid, const Grid* parent, const unsigned char* cells, Arena arena) except -1 nogil:
    cdef Py_ssize_t p, start = 0, stop = 0, count = 0
    cdef int64_t* keys
    cdef Py_ssize_t* parents
    cdef bint left, right
    arena.fit(&grid.keys, 4 * parent.npts + 1, sizeof(int64_t))
    arena.indices(&grid.parent, 4 * parent.npts + 1)
    keys, parents = grid.keys, grid.parent
    grid.lattice, grid.level = parent.lattice, parent.level + 1
    grid.lattice.hx /= 2
    grid.lattice.hy /= 2
    grid.lattice.last_i *= 2
    grid.lattice.last_j *= 2
    while start < parent.npts:
        while key_j(parent.keys[stop]) == key_j(parent.keys[start]):
            stop += 1
        for p in range(start, stop):  # the fine row on the parent's row
            left = quartered(parent, cells, p, WEST) | quartered(parent, cells, p, SOUTH_WEST)
            right = cells[p] | quartered(parent, cells, p, SOUTH)
            count = add_two(keys, parents, count, left, right, 2 * parent.keys[p], p)
        for p in range(start, stop):  # the fine row above it
            left, right = quartered(parent, cells, p, WEST), cells[p]
            count = add_two(keys, parents, count, left, right, 2 * parent.keys[p] + ROW, p)
        start = stop
    grid.npts = count
    return 0


cdef inline Py_ssize_t link_row(const int64_t* keys, Py_ssize_t cursor, int64_t middle, int32_t* near,
                                int left, int centre, int right) noexcept nogil:
    """Look up three adjacent keys, from `cursor` onwards. Returns the cursor for any later keys."""
    while keys[cursor] < middle - 1:
        cursor += 1
    cdef int32_t q = <int32_t> cursor
    near[left] = q if keys[q] == middle - 1 else near[CENTRE]
    q += keys[q] == middle - 1
    near[centre] = q if keys[q] == middle else near[CENTRE]
    q += keys[q] == middle
    near[right] = q if keys[q] == middle + 1 else near[CENTRE]
    return cursor


cdef inline unsigned char classify(const Lattice* lattice, int64_t key, const int32_t* near) noexcept nogil:
    """A point is fringe if the grid lacks a neighbour that the region has."""
    cdef int slot
    cdef unsigned char kind = INNER
    for slot in range(1, LATTICE_SLOTS):
        if near[slot] == near[CENTRE]:
            if inside(lattice, key_i(key) + slot_di(slot), key_j(key) + slot_dj(slot)):
                return FRINGE
            kind = EDGE
    return kind


cdef void link(Grid* grid) noexcept nogil:
    cdef Py_ssize_t p, below = 0, above = 0
    cdef int32_t* near
    cdef const int64_t* keys = grid.keys
    cdef Lattice lattice = grid.lattice
    cdef int64_t key
    cdef unsigned char kind = FRINGE
    for p in range(grid.npts):
        near, key = grid.neighbours + LATTICE_SLOTS * p, keys[p]
        if kind == INNER and keys[p + 1] == key + 1 and keys[below + 3] == key + 1 - ROW and (
            keys[above + 3] == key + 1 + ROW
        ):  # the usual case: the last point's neighbourhood moves on by one
            below, above = below + 1, above + 1
            near[CENTRE], near[WEST], near[EAST] = p, p - 1, p + 1
            near[SOUTH_WEST], near[SOUTH], near[SOUTH_EAST] = below, below + 1, below + 2
            near[NORTH_WEST], near[NORTH], near[NORTH_EAST] = above, above + 1, above + 2
        else:
            near[CENTRE] = p
            near[WEST] = p - (p > 0 and keys[p - 1] == key - 1)
            near[EAST] = p + (keys[p + 1] == key + 1)
            below = link_row(keys, below, key - ROW, near, SOUTH_WEST, SOUTH, SOUTH_EAST)
            above = link_row(keys, above, key + ROW, near, NORTH_WEST, NORTH, NORTH_EAST)
            kind = classify(&lattice, key, near)
        grid.kind[p] = kind
        grid.x[p] = lattice.xmax if key_i(key) == lattice.last_i else lattice.xmin + key_i(key) * lattice.hx
        grid.y[p] = lattice.ymax if key_j(key) == lattice.last_j else lattice.ymin + key_j(key) * lattice.hy


cdef void inherit_fringe(Grid* grid, const Grid* parent) noexcept nogil:
    """Two more kinds of fringe point, which arise where two patches just touch."""
    cdef Py_ssize_t p, q
    cdef int64_t odd
    for p in range(grid.npts):
        q, odd = grid.parent[p], grid.keys[p] & (ROW + 1)
        if parent.kind[q] == FRINGE and odd == 0:  # it is a fringe point of the parent
            grid.kind[p] = FRINGE
        elif grid.kind[p] == EDGE and odd != 0:  # it is next to one, along the region's boundary
            if parent.kind[q] == FRINGE or parent.kind[neighbour(parent, q, EAST if odd == 1 else NORTH)] == FRINGE:
                grid.kind[p] = FRINGE


cdef void close_seams(Grid* grid) noexcept nogil:
    """Where two patches share just one vertical side of a parent cell, its midpoint is fringe too."""
    cdef Py_ssize_t p
    for p in range(grid.npts):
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
    arena.fit(&grid.neighbours, LATTICE_SLOTS * grid.npts, sizeof(int32_t))
    arena.fit(&grid.kind, grid.npts, 1)
    arena.reals(&grid.x, grid.npts)
    arena.reals(&grid.y, grid.npts)
    grid.keys[grid.npts] = INT64_MAX
    link(grid)
    if parent != NULL and parent.nfringe:
        inherit_fringe(grid, parent)
    if parent != NULL:
        close_seams(grid)
    return list_by_kind(grid, arena)
