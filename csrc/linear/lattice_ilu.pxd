# Block ILU(0) and Bi-CGSTAB on any set of lattice points, numbered by increasing j and then increasing i.
#
# Unknown k of point p is number k + block p. Slots are those of stencil_matrix.pxd, CENTRE to NORTH_EAST.

from libc.stdint cimport int32_t

from pypdetwo._kernels.krylov cimport Operator

cdef enum:
    LATTICE_SLOTS = 9


cdef struct LatticeMatrix:
    Py_ssize_t points, block
    # A missing neighbour is given as the point itself, with a block of zeros, so that loops need no test.
    const int32_t* neighbours  # [point, slot]
    const double* values       # [point, slot, column, row]
    # Blocks outside the 3 x 3 pattern, sorted by row. The factorisation adds them to their row's diagonal block.
    Py_ssize_t far
    const Py_ssize_t* far_row
    const Py_ssize_t* far_column
    const double* far_values   # [far, column, row]


cdef struct Factors:
    double* lower
    double* upper
    int32_t* below  # each point's three neighbours in the row below,
    int32_t* above  # and in the row above


cdef class LatticeSolver(Operator):
    cdef readonly Py_ssize_t iterations  # of the last solve
    cdef readonly double residual        # its last norm of the preconditioned residual
    cdef LatticeMatrix matrix
    cdef const double* inverse_weights
    cdef object storage
    cdef Py_ssize_t capacity
    cdef Factors factors
    cdef double* scratch
    cdef double* work

    # Factor the matrix, whose arrays are borrowed and must stay as they are until the last solve. One solver
    # serves matrices of any size in turn: it takes the GIL only to grow. Returns OK or SINGULAR.
    cdef int factor(self, const LatticeMatrix* matrix) except -1 nogil

    # Solve from x = 0 until rms(preconditioned residual * inverse_weights) < tolerance, in at most `limit`
    # iterations. x may be b. Returns OK or UNCONVERGED.
    cdef int solve(self, const double* b, double* x, const double* inverse_weights, double tolerance,
                   Py_ssize_t limit) noexcept nogil
