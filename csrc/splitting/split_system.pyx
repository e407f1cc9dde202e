"""The system that the splitting stepper integrates, and the copies between a state and a panel of lines."""

from pypdetwo._kernels.wide cimport const_restrict_ptr, restrict_ptr, wide_void


cdef class LineSystem:
    """The base of every system; split_system.pxd states the contract."""

    def width(self, axis):
        """How many lines along `axis` make a panel: at most `lanes`."""
        return self.lanes

    def lend(self, states):
        """Learn which array owns the states that `evaluate` will get as its background."""

    cdef int evaluate(self, const Panel* panel, const unsigned char* active, Times times, double* background,
                      const double* base, const double* values, double* rate) except -1 nogil:
        with gil:
            raise NotImplementedError

    cdef void line_norms(self, const Panel* panel, const double* correction, const double* values,
                         double* sizes) noexcept nogil:
        pass

    cdef double error(self, const Trial* trial) except -1.0 nogil:
        with gil:
            raise NotImplementedError


cdef inline Py_ssize_t row_origin(const Panel* panel, Py_ssize_t field, Py_ssize_t p) noexcept nogil:
    return panel.origin + field * panel.field_stride + p * panel.along


cdef void clear_outside(const Panel* panel, double* buffer) noexcept nogil:
    cdef Py_ssize_t field, p, l
    for field in range(panel.fields):
        for l in range(panel.lanes):
            for p in range(panel.begin[l]):
                buffer[(field * panel.length + p) * panel.lanes + l] = 0.0
            for p in range(panel.end[l], panel.length):
                buffer[(field * panel.length + p) * panel.lanes + l] = 0.0


cdef wide_void copy_in(const Panel* panel, const_restrict_ptr state, restrict_ptr buffer) noexcept nogil:
    cdef Py_ssize_t field, p, l, at, lanes = panel.lanes, across = panel.across
    for field in range(panel.fields):
        for p in range(panel.length):
            at = row_origin(panel, field, p)
            for l in range(lanes):
                buffer[l] = state[at + l * across]
            buffer += lanes


cdef void gather(const Panel* panel, const double* state, double* buffer) noexcept nogil:
    copy_in(panel, state, buffer)
    if panel.ragged:
        clear_outside(panel, buffer)


cdef wide_void combine_in(const Panel* panel, double q, const_restrict_ptr before, const_restrict_ptr now,
                          restrict_ptr buffer) noexcept nogil:
    cdef Py_ssize_t field, p, l, at, lanes = panel.lanes, across = panel.across
    for field in range(panel.fields):
        for p in range(panel.length):
            at = row_origin(panel, field, p)
            for l in range(lanes):
                buffer[l] = (1.0 + q) * now[at + l * across] - q * before[at + l * across]
            buffer += lanes


cdef void extrapolate(const Panel* panel, double q, const double* before, const double* now,
                      double* buffer) noexcept nogil:
    combine_in(panel, q, before, now, buffer)
    if panel.ragged:
        clear_outside(panel, buffer)


cdef wide_void copy_out(const Panel* panel, const_restrict_ptr buffer, restrict_ptr state) noexcept nogil:
    cdef Py_ssize_t field, p, l, at, lanes = panel.lanes, across = panel.across
    for field in range(panel.fields):
        for p in range(panel.length):
            at = row_origin(panel, field, p)
            if panel.ragged:
                for l in range(lanes):
                    if panel.begin[l] <= p < panel.end[l]:
                        state[at + l * across] = buffer[l]
            else:
                for l in range(lanes):
                    state[at + l * across] = buffer[l]
            buffer += lanes


cdef void scatter(const Panel* panel, const double* buffer, double* state) noexcept nogil:
    copy_out(panel, buffer, state)
