# Left-preconditioned Bi-CGSTAB, for any operator.

cdef enum:
    KRYLOV_VECTORS = 5  # `work` holds this many vectors


cdef class Operator:
    cdef Py_ssize_t n

    # y = A x. They do not overlap.
    cdef void multiply(self, const double* x, double* y) noexcept nogil

    # Overwrite x with P^-1 x, where P approximates A.
    cdef void precondition(self, double* x) noexcept nogil

    cdef double norm(self, const double* x) noexcept nogil
    cdef double dot(self, const double* x, const double* y) noexcept nogil


cdef struct Iteration:
    double tolerance
    Py_ssize_t limit  # most iterations
    bint eager        # also test at the half step, and add the last residual to x as one more correction
    Py_ssize_t count  # out: iterations begun
    double residual   # out: the last norm tested


# Solve A x = b from x = 0, until norm(P^-1 (b - A x)) < tolerance. The test is made before the first
# iteration and after each. x may be b. Returns OK or UNCONVERGED.
cdef int bicgstab(Operator system, const double* b, double* x, Iteration* iteration,
                  double* work) noexcept nogil

# The sum of x y inverse_weights^2.
cdef double weighted_dot(const double* x, const double* y, const double* inverse_weights,
                         Py_ssize_t n) noexcept nogil

# rms(x * inverse_weights)
cdef double weighted_rms(const double* x, const double* inverse_weights, Py_ssize_t n) noexcept nogil
