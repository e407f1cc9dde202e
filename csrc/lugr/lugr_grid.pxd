# A grid level: any set of points of a uniform lattice, each with its kind.
#
# Points are numbered by increasing j and then increasing i. A field on a grid holds component c of point p at
# p + npts c, as user routines see it. Only `cover_region` and `inside` know that the region is a rectangle.

from libc.stdint cimport int32_t, int64_t

from pypdetwo._kernels.lugr_arena cimport Arena
from pypdetwo._kernels.stencil_matrix cimport EAST, NORTH, SOUTH, WEST

cdef enum:
    INNER   # the PDE holds here, and all eight neighbours are in the grid
    EDGE    # on the region's boundary, where the boundary condition holds
    FRINGE  # on the grid's artificial boundary, where the value comes from the parent level

cdef enum:
    KEY_SHIFT = 32  # the key of point (i, j) is i + (j << KEY_SHIFT), so keys increase with the numbering


cdef struct Lattice:
    double xmin, xmax, ymin, ymax, hx, hy
    int64_t last_i, last_j


cdef struct Run:
    # Inner points start, start + 1, ... of one row; those below and above them follow `south` and `north`.
    Py_ssize_t start, length, south, north


cdef struct Grid:
    Lattice lattice
    int level               # 0 for the base grid
    Py_ssize_t npts
    int64_t* keys           # followed by one more, which is greater than any key
    Py_ssize_t* parent      # the parent level's point (i // 2, j // 2)
    int32_t* neighbours     # as in a LatticeMatrix; read it with `neighbour`
    unsigned char* kind
    double* x
    double* y
    Py_ssize_t nruns, nedges, nfringe
    Run* runs
    Py_ssize_t* edges
    int32_t* lbnd           # the edge points again, counted from 1
    Py_ssize_t* fringe


cdef struct Axis:
    # The differences at an edge point along x or y. They are one-sided from `first` and `second`, the next two
    # points inwards, or, if `inward` is 0, central between `first` (below) and `second` (above).
    int inward, first_slot, second_slot
    Py_ssize_t first, second


# Choose the points of the base grid.
cdef int cover_region(Grid* grid, const Lattice* lattice, Arena arena) except -1 nogil

# Choose the points of the next level: those of the quartered cells of `parent`. A cell goes by the point at its
# lower left corner.
cdef int quarter_cells(Grid* grid, const Grid* parent, const unsigned char* cells, Arena arena) except -1 nogil

# Find all the rest, once the points are chosen. `parent` is NULL for the base grid.
cdef int complete(Grid* grid, const Grid* parent, Arena arena) except -1 nogil


cdef inline int64_t key_i(int64_t key) noexcept nogil:
    return key & ((<int64_t> 1 << KEY_SHIFT) - 1)


cdef inline int64_t key_j(int64_t key) noexcept nogil:
    return key >> KEY_SHIFT


cdef inline Py_ssize_t neighbour(const Grid* grid, Py_ssize_t p, int slot) noexcept nogil:
    # A slot of stencil_matrix.pxd, other than CENTRE. Gives -1 if the grid has no point there.
    cdef Py_ssize_t q = grid.neighbours[9 * p + slot]
    return -1 if q == p else q


cdef inline Axis edge_axis(const Grid* grid, Py_ssize_t p, bint along_y) noexcept nogil:
    cdef Axis axis
    cdef int below = SOUTH if along_y else WEST, above = NORTH if along_y else EAST
    axis.inward = (neighbour(grid, p, below) < 0) - (neighbour(grid, p, above) < 0)
    axis.first_slot, axis.second_slot = above if axis.inward > 0 else below, above
    axis.first = neighbour(grid, p, axis.first_slot)
    axis.second = neighbour(grid, axis.first, axis.first_slot) if axis.inward else neighbour(grid, p, above)
    return axis


cdef inline double edge_difference(const Grid* grid, const double* u, Py_ssize_t p, bint along_y) noexcept nogil:
    # 2 h times the first derivative
    cdef Axis axis = edge_axis(grid, p, along_y)
    if axis.inward:
        return axis.inward * (4 * (u[axis.first] - u[p]) - (u[axis.second] - u[p]))
    return u[axis.second] - u[axis.first]


cdef inline double edge_second_difference(const Grid* grid, const double* u, Py_ssize_t p,
                                          bint along_y) noexcept nogil:
    cdef Axis axis = edge_axis(grid, p, along_y)
    if axis.inward:
        return (u[axis.second] - u[axis.first]) - (u[axis.first] - u[p])
    return (u[axis.second] - u[p]) - (u[p] - u[axis.first])
