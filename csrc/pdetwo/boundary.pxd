from libc.stdint cimport int32_t

from pypdetwo._kernels.routine cimport Routine

cdef enum:
    LEFT, RIGHT, BOTTOM, TOP


# One side of the rectangle, corners included. Its point m is point `first + m * along` of the mesh.
cdef struct Side:
    Py_ssize_t length, first, along, inward
    bint vertical
    double position        # its x if vertical, else its y
    const double* points   # the other coordinate
    double* inverse_steps  # 1 / (points[m + 1] - points[m])
    double* inverse_spans  # 1 / (points[m + 1] - points[m - 1])
    double inverse_gap     # 1 / (the next line inwards - position): negative on the right and at the top
    double one_sided[3]    # weights of this line and the next two in a slope
    # For each point: NPDE values, or an NPDE x NPDE matrix of diffusion coefficients.
    double* a
    double* b
    double* c
    double* d_here     # across the side, at the point
    double* d_inside   # across the side, half a gap inwards. The sweep fills it, but for the corners
    double* d_onward   # along the side, halfway to point m + 1
    char* active       # some component is free
    char* pending      # A, B and C must be evaluated (again)


cdef class Boundary:
    cdef Side sides[4]
    cdef Py_ssize_t nx, ny
    cdef int32_t npde
    cdef Routine f, dh, dv, bndryh, bndryv
    cdef list owned
    cdef readonly object culprit  # after NONFINITE: the Routine, or a message
    # The batch in hand: coordinates, arguments, and where each point's outputs go.
    cdef double* x
    cdef double* y
    cdef double* u
    cdef double* vectors[3]
    cdef double* matrices[2]
    cdef double** targets
    cdef Py_ssize_t* members

    cdef double* reserve(self, Py_ssize_t size) except NULL
    cdef int impose(self, double t, double* u) except -1 nogil
    cdef int differentiate(self, double t, const double* u, double* udot) except -1 nogil
    cdef int impose_for(self, double t, double* u, Py_ssize_t npde) except -1 nogil
    cdef int fetch(self, int s, double t, const double* u, Py_ssize_t npde) except -1 nogil
    cdef int fix(self, int s, Py_ssize_t m, double t, double* u, Py_ssize_t npde) except -1 nogil
    cdef int differentiate_for(self, double t, const double* u, double* udot, Py_ssize_t npde) except -1 nogil
    cdef int diffusion(self, bint across_x, double t, const double* u, Py_ssize_t npde) except -1 nogil
    cdef void place(self, Py_ssize_t count, const Side* side, double coordinate) noexcept nogil
    cdef void across(self, const Side* side, Py_ssize_t m, const double* u, const double* d_inside,
                     double* slope, double* second, Py_ssize_t npde) noexcept nogil
    cdef void along(self, const Side* side, Py_ssize_t m, const double* u, double* slope, double* second,
                    Py_ssize_t npde) noexcept nogil
    cdef bint is_fixed(self, int s, Py_ssize_t m, Py_ssize_t k, Py_ssize_t npde) noexcept nogil
    cdef int blame(self, Routine routine) except -1 nogil
