# A separable elliptic equation on all nodes of a rectangle. pypdetwo._elliptic.elliptic_solver makes one.

from pypdetwo._kernels.separable cimport Separable

cdef enum:  # as pypdetwo._elliptic.End
    END_PERIODIC = 0
    END_DIRICHLET = 1
    END_MIXED = 2


cdef struct Plane:  # node (i, j) is data[i * x_step + j * y_step]
    double* data
    Py_ssize_t x_step
    Py_ssize_t y_step


cdef struct Side:  # u_x + scalar u = data[k] at node k of the side (u_y at the bottom and top)
    double scalar
    const double* data  # NULL for zeros


cdef struct Direction:
    Py_ssize_t nodes
    Py_ssize_t first           # the first unknown node
    Py_ssize_t count           # of unknowns
    int ends[2]
    double edge_weights[2]     # what a unit of boundary data adds to the right side of the nearest equation
    const Py_ssize_t* stencil  # term k of the correction at unknown i is u at node stencil[k count + i]
    const double* weights      # times weights[k count + i]


cdef class Elliptic:
    cdef readonly double pertrb
    cdef readonly object planner
    cdef Direction directions[2]
    cdef int passes
    cdef bint planned, transposed
    cdef double scalars[4]
    cdef Separable separable
    cdef object stencils
    cdef double[::1] right_side, field

    # `sides` are left, right, bottom and top; only those of mixed ends are read. u brings the Dirichlet
    # values on its edges and receives the solution. rhs is read at the unknown nodes, and may be u itself.
    # Returns OK, or NONFINITE, SINGULAR or UNCONVERGED with u unchanged; `failure(status)` describes those.
    # It takes the GIL to factor, at first and when a scalar changes, and for FFTs on a large mesh.
    cdef int solve(self, Plane rhs, Plane u, const Side* sides) except -1 nogil

    cdef int follow_scalars(self, const Side* sides) except -1 nogil
    cdef int correct(self, const Direction* x, const Direction* y, Plane u) except -1 nogil
