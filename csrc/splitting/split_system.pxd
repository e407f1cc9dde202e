# All that the splitting stepper knows of a problem: lines of unknowns, F on them, and two norms.
#
# A state is a flat array in the system's own layout. The stepper works on a panel of parallel lines at a
# time, in buffers that hold field f, position p and lane l at [(f * length + p) * lanes + l], so that its
# loops run across lines. Where a line is shorter than its panel, the buffers hold zeros.

cdef struct Panel:
    int axis                 # the lines run along this axis
    Py_ssize_t first, step   # lane l is line first + l * step
    Py_ssize_t start         # position p is index start + p along the axis
    Py_ssize_t fields, length, lanes
    Py_ssize_t size          # entries in a buffer
    const Py_ssize_t* begin  # lane l holds the positions begin[l] <= p < end[l]
    const Py_ssize_t* end
    bint ragged              # some lane is shorter than `length`
    bint cyclic              # the last position neighbours the first
    Py_ssize_t origin, field_stride, along, across  # the same entry in a state


cdef struct Times:
    double middle      # t + h/2, at which the paper makes every evaluation of a step
    double lines       # the time to which the values on the panel's lines belong
    double background  # and that of the background


cdef struct Trial:
    # A step from `now` at time t to `new`, by way of `half` (y*). q is h over the step from `before` to `now`.
    double t, h, q
    const double* before
    const double* now
    const double* half
    const double* new


cdef class LineSystem:
    cdef readonly bint alternating  # ADI; otherwise line hopscotch
    cdef readonly bint compiled     # no Python runs in `evaluate`
    cdef readonly Py_ssize_t size, fields
    cdef readonly Py_ssize_t lanes  # the widest panel that suits `evaluate`
    cdef readonly tuple strides     # of a state, in entries: field, axis 0, axis 1
    cdef readonly tuple bounds      # for each axis, (begin, end) of every line along it; end is exclusive
    cdef readonly tuple cyclic      # for each axis
    cdef readonly bint reads_half   # `error` does, so hopscotch must keep y*
    cdef double[::1] floors         # by field: a difference quotient moves y by 1e-6 (floor + |y|)

    # rate = F on the active lanes; the rest of `rate` is left alone or set to finite numbers. For ADI, F
    # takes the neighbours along a line from `values` and those across it from `background`. For hopscotch, F
    # is f of `background` with `values` in place of the panel's lines. `base` is the background on those
    # lines, and may be `values` itself. The background is left as it was found, even by an exception.
    # Returns OK or NONFINITE.
    cdef int evaluate(self, const Panel* panel, const unsigned char* active, Times times, double* background,
                      const double* base, const double* values, double* rate) except -1 nogil

    # sizes[l] = the norm of lane l of `correction`, in units of the tolerance at `values`.
    cdef void line_norms(self, const Panel* panel, const double* correction, const double* values,
                         double* sizes) noexcept nogil

    # The error of a step in units of the tolerance, which must grow like h^2. It is at least the paper's (3.4),
    # the norm of q / (1 + q) (q before - (1 + q) now + new).
    cdef double error(self, const Trial* trial) except -1.0 nogil


# buffer = state on the panel's lines.
cdef void gather(const Panel* panel, const double* state, double* buffer) noexcept nogil

# buffer = (1 + q) now - q before on the panel's lines.
cdef void extrapolate(const Panel* panel, double q, const double* before, const double* now,
                      double* buffer) noexcept nogil

# state = buffer on the panel's lines.
cdef void scatter(const Panel* panel, const double* buffer, double* state) noexcept nogil
