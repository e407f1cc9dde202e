# The first level of a multigrid: between the mesh's arrays of doubles and the level's planes.

from pypdetwo._kernels.level cimport Level


# The first level for fields `field` to `field + level.block - 1`. Pairs are by colour.
cdef struct Part:
    Level* level
    Py_ssize_t field
    float* total[2]     # the sum of the corrections so far
    float* weights[2]   # of the norm
    float* reaction[2]  # if the part is one field of several: its coupling to each field at the same point


# All the fields, as one part or as a part each.
cdef struct Fields:
    Py_ssize_t nx, block, count
    Part* parts
    double* row_sums  # scratch, one for each j


# M + con J, with `mass` NULL for M = I.
cdef struct Shifted:
    const double* jacobian
    const double* mass
    double con


# Fill the stencils. Gives false if the fields are apart but some couple across points.
cdef bint load_matrix(const Fields* fields, Shifted matrix) noexcept nogil

# b of the level = scale b. Gives its largest magnitude.
cdef double load_vector(const Fields* fields, const double* b, double scale) noexcept nogil
cdef double load_weights(const Fields* fields, const double* inverse_weights, double scale) noexcept nogil

# x = scale (the last correction, plus `total` if `summed`).
cdef void store_vector(const Fields* fields, double* x, double scale, bint summed) noexcept nogil

# Before sweep number `sweep` (from 0) comes to a part: take the corrections that the part has not yet seen out
# of its b, and move its own to `total`.
cdef void update_residual(const Fields* fields, Py_ssize_t part, Py_ssize_t sweep) noexcept nogil

# The weighted sum of squares of a part's last correction.
cdef double correction_squares(const Fields* fields, Py_ssize_t part) noexcept nogil

# For fields that are apart: the largest |coupling of field r to field c| / (row sum of r). It is huge if
# such a row sum is not positive.
cdef double reaction_strength(const Fields* fields, Py_ssize_t r, Py_ssize_t c) noexcept nogil
