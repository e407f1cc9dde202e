# The one way in which kernels call user routines. pypdetwo._routines.bind makes a Routine from any form.

from libc.stdint cimport int32_t

cdef enum:
    MAX_ARGS = 20
    MAX_DIMS = 3

cdef enum:
    IN, OUT, INOUT, RESULT, HIDDEN

cdef enum:
    REAL, INTEGER, LOGICAL


cdef struct Slot:
    int intent
    int kind
    bint shared
    bint required              # a real output that must be set
    int ndim
    Py_ssize_t dims[MAX_DIMS]  # a size, or -1 - k for the value of integer argument k
    Py_ssize_t written         # leading entries that must be set, or -1 for all
    Py_ssize_t size            # entries for one point, in the current call
    Py_ssize_t stride          # bytes from one point to the next; 0 if shared


cdef class Routine:
    cdef readonly str name
    cdef readonly object signature
    cdef readonly object code        # the legacy code of the InputErrors that it raises
    cdef readonly bint compiled      # no Python runs in `call`
    cdef readonly Py_ssize_t batch   # points per call at which this form runs best; any count is allowed
    # After NONFINITE: the argument, the point of the batch, and the entry (Fortran order) within the point.
    cdef readonly int bad_arg
    cdef readonly Py_ssize_t bad_point, bad_entry
    cdef int nargs
    cdef Slot slots[MAX_ARGS]
    cdef double bad_value
    cdef Py_ssize_t bad_shape[MAX_DIMS]
    cdef double bad_scalars[MAX_ARGS]

    # Evaluate at `count` points (0 is allowed). args[k] points to argument k of the Signature, hidden ones
    # and results included: one value if it is shared, else `count` of them, point after point, each in
    # Fortran order. Returns OK, or NONFINITE if an output is NaN or infinite; `failure()` then describes it.
    # An output left unset raises InputError, and the routine's own exception comes through. Outputs must
    # not overlap inputs. It may be called with or without the GIL.
    cdef int call(self, Py_ssize_t count, void** args) except -1 nogil

    # What each form implements: `call` without the checks.
    cdef int invoke(self, Py_ssize_t count, void** args) except -1 nogil
    cdef int check_outputs(self, Py_ssize_t count, void** args) except -1 nogil


# Let Python handle Ctrl-C. Call it once a step, at a place where the state is whole.
cdef int poll_signals() except -1 nogil

cdef bint all_finite(const double* values, Py_ssize_t size) noexcept nogil

# For a kernel that checks an "inout" argument itself: the marker that `call` puts in outputs.
cdef void mark_unset(double* values, Py_ssize_t size) noexcept nogil
cdef bint is_unset(const double* value) noexcept nogil


cdef inline Py_ssize_t extent(const Slot* slot, int axis, void** args) noexcept nogil:
    cdef Py_ssize_t dim = slot.dims[axis]
    return dim if dim >= 0 else (<int32_t*> args[-1 - dim])[0]


cdef inline void measure(Slot* slot, void** args) noexcept nogil:
    cdef int axis
    slot.size = 1
    for axis in range(slot.ndim):
        slot.size *= extent(slot, axis, args)
    slot.stride = 0 if slot.shared else slot.size * (8 if slot.kind == REAL else 4)


cdef inline Py_ssize_t entries(const Slot* slot, Py_ssize_t count) noexcept nogil:
    return slot.size if slot.shared else slot.size * count
