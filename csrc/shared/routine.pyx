"""What all forms of a user routine share: the layout of a batch and the checks on its outputs."""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport isfinite
from libc.stdint cimport int32_t, uint64_t
from libc.string cimport memcpy

from pypdetwo._errors import InputError

from pypdetwo._kernels.status cimport NONFINITE, OK
from pypdetwo._kernels.wide cimport wide_int, wide_void

# Outputs are filled with this quiet NaN, which no arithmetic makes, so that one left unset is seen.
cdef uint64_t UNSET = 0x7FF8DEAD0BADF00D
UNSET_BITS = UNSET

cdef enum:
    COMPILED_BATCH = 256  # points whose arguments stay in the first-level cache

INTENTS = {"in": IN, "out": OUT, "inout": INOUT, "result": RESULT, "hidden": HIDDEN}
KINDS = {"real": REAL, "int": INTEGER, "logical": LOGICAL}


cdef int poll_signals() except -1 nogil:
    with gil:
        return PyErr_CheckSignals()


cdef wide_void fill_unset(double* values, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t k
    cdef double unset
    memcpy(&unset, &UNSET, sizeof(double))
    for k in range(size):
        values[k] = unset


cdef void clear_spare(const Slot* slot, double* values, Py_ssize_t size) noexcept nogil:
    """Entries that need not be set start at 0, or every batch would take the slow path of `check_outputs`."""
    cdef Py_ssize_t entry, point
    for entry in range(slot.written, slot.size):
        for point in range(size // slot.size):
            values[point * slot.size + entry] = 0.0


cdef void mark_unset(double* values, Py_ssize_t size) noexcept nogil:
    fill_unset(values, size)


cdef wide_int any_nonfinite(const double* values, Py_ssize_t size) noexcept nogil:
    # Adding 1 to an exponent of all ones carries into the sign bit. Integer operations vectorise here.
    cdef Py_ssize_t k
    cdef uint64_t bits, seen = 0
    for k in range(size):
        memcpy(&bits, values + k, sizeof(double))
        seen |= (bits & 0x7FF0000000000000ULL) + 0x0010000000000000ULL
    return <int> (seen >> 63)


cdef bint all_finite(const double* values, Py_ssize_t size) noexcept nogil:
    return not any_nonfinite(values, size)


cdef bint is_unset(const double* value) noexcept nogil:
    cdef uint64_t bits
    memcpy(&bits, value, sizeof(double))
    return (bits << 1) == (UNSET << 1)


cdef class Routine:
    """A user routine bound to a signature and its sizes. One run owns it."""

    def __init__(self, str name, signature, sizes, code):
        cdef Slot* slot
        names = [arg.name for arg in signature.args]
        if len(names) > MAX_ARGS or any(len(arg.shape) > MAX_DIMS for arg in signature.args):
            raise ValueError(f"the signature of {name} is too large")
        self.name, self.signature, self.code = name, signature, code
        self.nargs = len(names)
        self.batch = COMPILED_BATCH
        for k, arg in enumerate(signature.args):
            slot = &self.slots[k]
            slot.intent, slot.kind, slot.shared = INTENTS[arg.intent], KINDS[arg.kind], arg.shared
            slot.ndim = len(arg.shape)
            slot.written = -1 if arg.written is None else sizes[arg.written]
            slot.required = arg.kind == "real" and arg.intent in ("out", "result") and not arg.optional
            for d, dim in enumerate(arg.dims(sizes)):
                slot.dims[d] = -1 - names.index(dim) if isinstance(dim, str) else dim

    cdef int call(self, Py_ssize_t count, void** args) except -1 nogil:
        cdef int k
        cdef Slot* slot
        if count == 0:
            return OK
        for k in range(self.nargs):
            slot = &self.slots[k]
            measure(slot, args)
            if slot.required:
                fill_unset(<double*> args[k], entries(slot, count))
                if 0 <= slot.written < slot.size:
                    clear_spare(slot, <double*> args[k], entries(slot, count))
        self.invoke(count, args)
        return self.check_outputs(count, args)

    cdef int invoke(self, Py_ssize_t count, void** args) except -1 nogil:
        with gil:
            raise NotImplementedError

    cdef int check_outputs(self, Py_ssize_t count, void** args) except -1 nogil:
        cdef int k, status = OK
        cdef Py_ssize_t m
        cdef Slot* slot
        cdef double* values
        for k in range(self.nargs):
            slot = &self.slots[k]
            values = <double*> args[k]
            if slot.kind != REAL or slot.intent == IN or all_finite(values, entries(slot, count)):
                continue
            for m in range(entries(slot, count)):
                if isfinite(values[m]):
                    continue
                if 0 <= slot.written <= m % slot.size:
                    values[m] = 0.0
                elif slot.required and is_unset(values + m):
                    record(self, k, m, args)
                    with gil:
                        raise InputError(
                            f"{self.name} left {self._entry()} unset{self._place()}; "
                            "it must assign every entry, zeros too, before reading it", self.code)
                elif status == OK:
                    record(self, k, m, args)
                    status = NONFINITE
        return status

    def __call__(self, Py_ssize_t count, *arrays):
        """`call` from Python: one contiguous array of float64 or int32 for each argument of the signature."""
        cdef void* args[MAX_ARGS]
        cdef int k
        if len(arrays) != self.nargs or count < 0:
            raise ValueError(f"{self.name} needs {self.nargs} arrays")
        for k, array in enumerate(arrays):
            if array.dtype != (np.float64 if self.slots[k].kind == REAL else np.int32) or not (
                array.flags.forc and (array.flags.writeable or self.slots[k].intent in (IN, HIDDEN))
            ) or (array.size == 0 and self.slots[k].shared and not self.slots[k].ndim):
                raise ValueError(f"argument {k} of {self.name} has the wrong type or layout")
            args[k] = <void*> <size_t> array.ctypes.data
        for k, array in enumerate(arrays):
            measure(&self.slots[k], args)
            if not 0 <= entries(&self.slots[k], count) <= array.size:
                raise ValueError(f"argument {k} of {self.name} is too short")
        return self.call(count, args)

    def _entry(self):
        name = self.signature.args[self.bad_arg].name
        shape = [self.bad_shape[d] for d in range(self.slots[self.bad_arg].ndim)]
        if not shape:
            return name
        return f"{name}[{', '.join(map(str, np.unravel_index(self.bad_entry, shape, order='F')))}]"

    def _place(self):
        known = [
            f"{arg.name} = {self.bad_scalars[k]:.10g}"
            for k, arg in enumerate(self.signature.args)
            if arg.intent == "in" and not arg.shape and (arg.kind == "real" or not arg.shared)
        ]
        return " at " + ", ".join(known) if known else ""

    def failure(self):
        """After NONFINITE: a clause such as "f gave udot[0] = nan at t = 1, x = 0.5, y = 0"."""
        return f"{self.name} gave {self._entry()} = {self.bad_value}{self._place()}"

    def lend(self, name, *arrays):
        """Offer the NumPy arrays that own the memory that kernels will pass as the shared input `name`.

        The Python forms then get a read-only view in place of a copy whenever the argument lies within one
        of them. It is for an input that is large beside the batch.
        """

    def refresh(self):
        """Take up changes to what the routine reads from outside. Call it at each public entry."""


cdef void record(Routine routine, int arg, Py_ssize_t position, void** args) noexcept nogil:
    """Keep what a message needs about one entry of an output."""
    cdef int k
    cdef char* value
    cdef Slot* slot = &routine.slots[arg]
    routine.bad_arg = arg
    routine.bad_point, routine.bad_entry = position // slot.size, position % slot.size
    routine.bad_value = (<double*> args[arg])[position]
    for k in range(slot.ndim):
        routine.bad_shape[k] = extent(slot, k, args)
    for k in range(routine.nargs):
        slot = &routine.slots[k]
        if slot.ndim == 0:
            value = <char*> args[k] + routine.bad_point * slot.stride
            routine.bad_scalars[k] = (<double*> value)[0] if slot.kind == REAL else (<int32_t*> value)[0]
