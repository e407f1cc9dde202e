# HYPACK's differences. Variable m at node (i, j) is entry m + nv (i + nx j); the nx nv entries of one j are a row.

# Sides, as NSIDE - 1. Side s ends direction s % 2 (0 is x).
cdef enum:
    RIGHT, TOP, LEFT, BOTTOM, SIDES

# NBTYP
cpdef enum:
    PERIODIC = 1
    SYMMETRIC = 2
    SKEW = 3
    DIRICHLET = 4
    MIXED = 5
    MARCHED = 6

# The derivatives along one line, and those that HU and HP receive, in their order.
cdef enum:
    FIRST, SECOND, FOURTH

cpdef enum:
    WX, WY, WXX, WXY, WYY, WX4, WY4, DERIVATIVES

cdef enum:
    MAX_WIDTH = 5


cdef class Line:
    # The tables of one direction; pypdetwo._hypack.lines makes and describes them.
    cdef readonly Py_ssize_t n, radius, width, ghosts
    cdef readonly bint uniform
    cdef const double[::1] places, ghost_places
    cdef const Py_ssize_t[::1] first, sources
    cdef const double[:, :, ::1] weights
    cdef const double[:, ::1] slopes


cdef class Differences:
    cdef readonly Line x, y
    cdef readonly Py_ssize_t nv, row, size
    cdef const int[:, ::1] types       # [side, m]
    cdef double[:, ::1] signs          # [side, m]: -1 for a skew variable, else 1
    cdef double[:, :, ::1] spread      # [derivative, k, entry]: the weights in x for each entry of a row
    cdef double[:, ::1] ghost_rows
    cdef double[::1] ghost_nodes, spare_row

    # Ghosts are the nodes outside a periodic or mirrored direction: `radius` before it, then `radius` after.
    cdef void fill_ghost_nodes(self, const double* row, double* ghosts) noexcept nogil
    cdef void fill_ghost_rows(self, const double* w) noexcept nogil

    # Set `out` to a derivative of one row, or with `add` add to it. `rows` are those of the stencil of j.
    cdef void along_x(self, int derivative, const double* row, const double* ghosts, double* out,
                      bint add) noexcept nogil
    cdef void along_y(self, int derivative, Py_ssize_t j, const double** rows, double* out,
                      bint add) noexcept nogil
    # The part of along_x that lies within `radius` nodes of an end.
    cdef void ends_of_x(self, int derivative, const double* row, const double* ghosts, double* out,
                        bint add) noexcept nogil
    # The same for f_x + g_y in row j, where one of f and g may be NULL. Gives whether `out` is finite.
    # The row after `out` and the row `coming`, which need not exist, may be fetched into the cache meanwhile.
    cdef bint divergence(self, Py_ssize_t j, const double* f, const double* ghosts, const double** g, double* out,
                         bint add, const double* coming) noexcept nogil

    # Write row j of each derivative d of w to out[d], unless that is NULL. Call fill_ghost_rows(w) first.
    cdef void derive_row(self, const double* w, Py_ssize_t j, double** out) noexcept nogil


cdef inline Py_ssize_t ghost_number(Py_ssize_t i, Py_ssize_t n, Py_ssize_t radius) noexcept nogil:
    # Which ghost node i is, or -1 if it lies in 0..n-1.
    if i < 0:
        return i + radius
    return i - n + radius if i >= n else -1
