# The Nordsieck history and the error weights: every loop of a step that runs over all unknowns.

cdef enum:
    MAX_ORDER = 12


cdef class History:
    cdef readonly Py_ssize_t n
    cdef readonly object columns  # columns[j] = h^j y^(j) / j!, for j up to the highest order
    cdef readonly object weights
    cdef object vectors
    cdef double[::1] sums
    cdef int threads
    cdef int predicted       # the order for which y and slope already follow from the columns, or 0
    cdef Py_ssize_t stride   # from one column to the next
    cdef double* z
    cdef double* w
    cdef double* inverse_w
    cdef double* y           # the predicted z0
    cdef double* slope       # the predicted z1
    cdef double* correction  # e
    cdef double* f           # f at the iterate
    cdef double* work        # the iterate, and between evaluations the residual and its solution

    cdef void predict(self, int order) noexcept nogil
    cdef void residual(self, double h, bint first, const double* mass, double algebraic_scale) noexcept nogil
    cdef double correct(self, bint first) noexcept nogil
    cdef void iterate(self, double l0) noexcept nogil
    cdef void accept(self, int order, const double* l) noexcept nogil
    cdef void rescale(self, int order, double ratio) noexcept nogil
    cdef double norm2(self, const double* v) noexcept nogil
    cdef double grow_weights(self) noexcept nogil
    cdef double follow_weights(self, double rtol, const double* atol) noexcept nogil
