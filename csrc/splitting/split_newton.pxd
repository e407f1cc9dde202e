# Half a step on a panel of lines, explicit or by Newton's method.

from pypdetwo._kernels.split_system cimport LineSystem, Panel, Times


cdef struct Block:
    # A panel and what is kept for it from step to step.
    Panel panel
    # The derivative of field f at position p by field g at p + d - 1, for d = 0, 1, 2, is entry (f, p) of
    # buffer 3 g + d.
    double* jacobian
    double* factors   # of I - factored * J
    double factored   # 0 if there are none


cdef struct HalfStep:
    double h               # half of the step
    Times times
    double* background     # the state that it starts from
    double* result         # the state whose lines it sets; it may be the background
    double t               # the time of `now`
    double* now            # the last accepted state, at which Jacobians are renewed
    const double* before   # the one before it
    double reach           # the predictor is (1 + reach) now - reach before


cdef class LineSolver:
    # Entries of `factors` for a panel.
    cdef Py_ssize_t room(self, const Panel* panel) noexcept
    # Factor I - h J. Returns OK or SINGULAR.
    cdef int factor(self, Block* block, double h) noexcept nogil
    # Overwrite the buffer b with the solution.
    cdef void solve(self, const Block* block, double* b) noexcept nogil


cdef class LineNewton:
    cdef LineSystem system
    cdef LineSolver solver
    cdef public Py_ssize_t renewals     # of the Jacobian of one line, after an iteration failed
    cdef public Py_ssize_t evaluations  # of F on a panel
    cdef readonly int failed_axis       # the line on which `implicit` last failed
    cdef readonly Py_ssize_t failed_line
    cdef double[:, ::1] buffers, per_lane
    cdef double[::1] saved
    cdef unsigned char[::1] active

    # Each returns OK or NONFINITE, and `implicit` also SINGULAR or UNCONVERGED.
    cdef int differentiate(self, Block* block, double t, double* state) except -1 nogil
    cdef int explicit(self, const Panel* panel, const HalfStep* half) except -1 nogil
    cdef int implicit(self, Block* block, const HalfStep* half) except -1 nogil

    cdef void begin(self, const Panel* panel) noexcept nogil
    cdef int evaluate(self, const Panel* panel, Times times, double* background, const double* base,
                      const double* values, double* rate) except -1 nogil
    cdef int differentiate_active(self, Block* block, double t, double* state) except -1 nogil
    cdef int iterate(self, Block* block, const HalfStep* half) except -1 nogil
    cdef int renew_and_iterate(self, Block* block, const HalfStep* half) except -1 nogil
