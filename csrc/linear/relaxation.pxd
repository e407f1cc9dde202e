# Exact solves along the lines of one colour, and the V-cycle that is made of them.

from pypdetwo._kernels.level cimport Level

# False if a pivot has no inverse.
cdef bint factor_colour(const Level* level, int colour) noexcept nogil

# Overwrite a vector v with A^-1 v, or with v A^-1, where A is the matrix of the lines alone.
cdef void solve_column(const Level* level, int colour, float* v) noexcept nogil
cdef void solve_row(const Level* level, int colour, float* v) noexcept nogil

# On a periodic level, put the neighbours that `colour` has across the seam into the spare lanes of x.
cdef void close_ring(const Level* level, int colour) noexcept nogil

# x of the first level becomes an approximate solution for its b, which is kept.
cdef void cycle(const Level* levels, int depth) noexcept nogil
