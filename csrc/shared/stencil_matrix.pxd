# A block matrix on a logically rectangular mesh: how Jacobians are kept.
#
# Point (i, j) is number p = i + nx j, and its unknown k is number k + block p. A periodic direction holds
# each line once: the point after the last is the first.

cdef enum:
    CENTRE = 0
    WEST = 1   # i - 1
    EAST = 2
    SOUTH = 3  # j - 1
    NORTH = 4
    SOUTH_WEST = 5
    SOUTH_EAST = 6
    NORTH_WEST = 7
    NORTH_EAST = 8


cdef class StencilMatrix:
    cdef readonly Py_ssize_t nx, ny, points, block, n
    cdef readonly int slots  # 5 or 9
    cdef readonly bint periodic_x, periodic_y
    # values[slot, p, row, column] couples unknown `row` of p to unknown `column` of p's neighbour in that
    # slot. It is 0 where there is no such neighbour.
    cdef readonly object values
    cdef double* data
    # Blocks outside the stencil, for one-sided formulas at edges: far_values[m] couples point far_rows[m] to
    # point far_columns[m]. They are sorted by row and few (of the order of the boundary's length).
    cdef readonly Py_ssize_t far
    cdef readonly object far_rows, far_columns, far_values
    cdef Py_ssize_t* far_row
    cdef Py_ssize_t* far_column
    cdef double* far_data


cdef inline int slot_di(int slot) noexcept nogil:
    if slot == WEST or slot == SOUTH_WEST or slot == NORTH_WEST:
        return -1
    return slot == EAST or slot == SOUTH_EAST or slot == NORTH_EAST


cdef inline int slot_dj(int slot) noexcept nogil:
    if slot == SOUTH or slot == SOUTH_WEST or slot == SOUTH_EAST:
        return -1
    return slot == NORTH or slot == NORTH_WEST or slot == NORTH_EAST


cdef inline Py_ssize_t shifted(Py_ssize_t i, int step, Py_ssize_t size, bint periodic) noexcept nogil:
    # The line `step` (-1, 0 or 1) away from line i, or -1 if there is none.
    i += step
    if i < 0:
        return size - 1 if periodic else -1
    if i == size:
        return 0 if periodic else -1
    return i
