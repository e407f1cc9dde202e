# The levels of one multigrid, and how each is made from the one before.

from pypdetwo._kernels.level cimport Level

cdef enum:
    MAX_LEVELS = 64


cdef class Hierarchy:
    cdef Level levels[MAX_LEVELS]
    cdef int depth  # the levels in use
    cdef float* work
    cdef float* extra[2]  # for each colour, planes of the first level's shape that belong to the owner
    cdef object storage


# Factor the first level, whose stencil has been filled, and make as many more as its couplings need.
# False if a line has no inverse.
cdef bint build(Hierarchy hierarchy) noexcept nogil
