"""The compiled form of a user routine: a function that takes every argument by reference.

Fortran may assign to any argument, and nothing tells it how long an array is. So an input that the function
might change is copied first, and the first point of a run is evaluated in padded copies of all arguments,
which shows a routine that was written for larger arrays before it can do harm.
"""

import numpy as np

from cpython.pythread cimport (
    WAIT_LOCK,
    PyThread_acquire_lock,
    PyThread_allocate_lock,
    PyThread_free_lock,
    PyThread_release_lock,
    PyThread_type_lock,
)
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcmp, memcpy, memset

from pypdetwo._errors import InputError

from pypdetwo._kernels.fortran_trap cimport MESSAGE_SIZE, fail_function, leave, run_trapped, watch_faults
from pypdetwo._kernels.point_loop cimport INTEGER_VALUE, NO_VALUE, REAL_VALUE, PointLoop, run_points
from pypdetwo._kernels.routine cimport HIDDEN, IN, MAX_ARGS, REAL, RESULT, Routine, Slot, mark_unset, measure
from pypdetwo._kernels.status cimport OK

cdef enum:
    PADDING = 4096       # least bytes after each argument of the first point
    PADDING_FACTOR = 2   # an output also gets this many times its own size
    PADDING_BYTE = 0xFF  # a real made of these is a NaN
    LARGEST_TRIAL = 1 << 26  # bytes; a first point that needs more, such as a whole band matrix, is not padded


cdef class Gate:
    """The way into one loaded Fortran library: a thread at a time, since its locals are static.

    `hook` is the address of the library's pointer to `leave`, and `fail` that of its function that calls it.
    ``explain(name, message)`` makes the exception for a routine that did not return.
    """

    cdef PyThread_type_lock lock
    cdef fail_function fail
    cdef object explain

    def __cinit__(self, size_t hook, size_t fail, explain):
        self.lock = PyThread_allocate_lock()
        if self.lock == NULL:
            raise MemoryError
        (<fail_function*> hook)[0] = leave
        self.fail = <fail_function> fail
        self.explain = explain
        watch_faults()

    def __dealloc__(self):
        if self.lock != NULL:
            PyThread_free_lock(self.lock)

    cdef int run(self, PointLoop* loop, char* message) noexcept nogil:
        # Whoever holds the lock never needs the GIL, so waiting here with the GIL cannot deadlock.
        PyThread_acquire_lock(self.lock, WAIT_LOCK)
        cdef int failed = run_trapped(run_points, loop, self.fail, message)
        PyThread_release_lock(self.lock)
        return failed


cdef inline Py_ssize_t point_bytes(const Slot* slot) noexcept nogil:
    return slot.size * (8 if slot.kind == REAL else 4)


cdef inline Py_ssize_t aligned(Py_ssize_t nbytes) noexcept nogil:
    return (nbytes + 15) & ~15


cdef inline Py_ssize_t padded_bytes(const Slot* slot) noexcept nogil:
    return aligned(point_bytes(slot) * (1 if slot.intent == IN else 1 + PADDING_FACTOR) + PADDING)


cdef bint untouched(const char* padding, Py_ssize_t nbytes) noexcept nogil:
    return <unsigned char> padding[0] == PADDING_BYTE and memcmp(padding, padding + 1, nbytes - 1) == 0


cdef class PointerRoutine(Routine):
    """A function at `address`, which `owner` keeps alive. It is known not to assign to the inputs `kept`."""

    cdef object owner
    cdef Gate gate
    cdef PointLoop loop
    cdef void* batch_function
    cdef int source[MAX_ARGS]   # for each argument of the function, its place in the signature
    cdef bint copied[MAX_ARGS]
    cdef int value_source
    cdef bint per_point, tried
    cdef object scratch_owner
    cdef char* scratch
    cdef Py_ssize_t scratch_size

    def __init__(self, str name, signature, sizes, code, size_t address, owner, kept=(), Gate gate=None):
        cdef int k, n = 0
        Routine.__init__(self, name, signature, sizes, code)
        self.compiled = True
        self.owner, self.gate = owner, gate
        self.per_point = not all([arg.shared for arg in signature.args])
        self.loop.function = <void*> address
        self.loop.returns = NO_VALUE
        for k, arg in enumerate(signature.args):
            if signature.function and self.slots[k].intent == RESULT:
                self.value_source = k
                self.loop.returns = REAL_VALUE if self.slots[k].kind == REAL else INTEGER_VALUE
            elif self.slots[k].intent != HIDDEN:
                self.source[n] = k
                self.copied[n] = self.slots[k].intent == IN and arg.name not in kept and not self.is_field(k)
                n += 1
        self.loop.nargs = n

    def offer_loop(self, size_t address):
        """A subroutine that does a whole batch and tests its outputs: see pypdetwo/_fortran/loops.py."""
        if not any([self.copied[n] for n in range(self.loop.nargs)]):
            self.batch_function = <void*> address

    def starting(self):
        """Called before the first point is evaluated. A subclass may object here."""

    cdef bint is_field(self, int k) noexcept nogil:
        """Whether argument k is an array that all points read, and so too large to copy for each."""
        return self.per_point and self.slots[k].shared and self.slots[k].ndim > 0

    cdef int call(self, Py_ssize_t count, void** args) except -1 nogil:
        if self.batch_function == NULL or not self.tried:
            return Routine.call(self, count, args)
        cdef PointLoop whole
        cdef int64_t points = count
        cdef int32_t suspect = 0
        cdef double unset
        cdef int k, n = self.nargs
        mark_unset(&unset, 1)
        whole.function, whole.nargs, whole.returns, whole.count = self.batch_function, n + 3, NO_VALUE, 1
        memset(whole.stride, 0, sizeof(whole.stride))
        memcpy(whole.first, args, n * sizeof(void*))
        whole.first[n], whole.first[n + 1], whole.first[n + 2] = <char*> &points, <char*> &unset, <char*> &suspect
        self.enter(&whole)
        if not suspect:
            return OK
        for k in range(n):
            measure(&self.slots[k], args)
        return self.check_outputs(count, args)

    cdef int invoke(self, Py_ssize_t count, void** args) except -1 nogil:
        cdef Py_ssize_t done = 0, size
        if not self.per_point:
            count = 1
        if not self.tried:
            with gil:
                self.starting()
            done = self.try_first_point(args)
            self.tried = True
        while done < count:
            size = min(count - done, self.batch)
            self.lay_out(done, size, args)
            self.run(done, size, args)
            done += size
        return OK

    cdef int lay_out(self, Py_ssize_t start, Py_ssize_t count, void** args) except -1 nogil:
        """Point the loop at `count` points from `start`. Each gets its own copy of the inputs at risk."""
        cdef int n
        cdef Py_ssize_t point, nbytes, needed = 0
        cdef Slot* slot
        cdef char* given
        for n in range(self.loop.nargs):
            if self.copied[n]:
                needed += aligned(count * point_bytes(&self.slots[self.source[n]]))
        cdef char* free = self.reserve(needed)
        for n in range(self.loop.nargs):
            slot = &self.slots[self.source[n]]
            given = <char*> args[self.source[n]] + start * slot.stride
            if not self.copied[n]:
                self.loop.first[n], self.loop.stride[n] = given, slot.stride
                continue
            nbytes = point_bytes(slot)
            if not slot.shared or count == 1:
                memcpy(free, given, count * nbytes)
            elif slot.kind == REAL:
                for point in range(count):
                    memcpy(free + 8 * point, given, 8)
            else:
                for point in range(count):
                    memcpy(free + 4 * point, given, 4)
            self.loop.first[n], self.loop.stride[n] = free, nbytes
            free += aligned(count * nbytes)
        return OK

    cdef int try_first_point(self, void** args) except -1 nogil:
        """Returns the number of points done."""
        cdef int n, k
        cdef Py_ssize_t nbytes, needed = 0
        for n in range(self.loop.nargs):
            needed += padded_bytes(&self.slots[self.source[n]])
        if needed > LARGEST_TRIAL:
            return 0
        cdef char* free = self.reserve(needed)
        memset(free, PADDING_BYTE, needed)
        for n in range(self.loop.nargs):
            k = self.source[n]
            memcpy(free, args[k], point_bytes(&self.slots[k]))
            self.loop.first[n] = free
            free += padded_bytes(&self.slots[k])
        self.run(0, 1, args)
        for n in range(self.loop.nargs):
            k = self.source[n]
            nbytes = point_bytes(&self.slots[k])
            if not untouched(self.loop.first[n] + nbytes, padded_bytes(&self.slots[k]) - nbytes):
                with gil:
                    raise InputError(
                        f"{self.name} wrote past the end of {self.signature.args[k].name}, whose size is "
                        f"{self.slots[k].size}; was it written for more equations or points?", self.code)
            if self.slots[k].intent != IN:
                memcpy(args[k], self.loop.first[n], nbytes)
            elif self.is_field(k) and memcmp(args[k], self.loop.first[n], nbytes) != 0:
                with gil:
                    raise InputError(
                        f"{self.name} changed its input {self.signature.args[k].name}, "
                        "which other points read too; it must only read it", self.code)
        return 1

    cdef int run(self, Py_ssize_t start, Py_ssize_t count, void** args) except -1 nogil:
        self.loop.count = count
        if self.loop.returns != NO_VALUE:
            self.loop.values = <char*> args[self.value_source] + start * self.slots[self.value_source].stride
        return self.enter(&self.loop)

    cdef int enter(self, PointLoop* loop) except -1 nogil:
        cdef char message[MESSAGE_SIZE]
        if self.gate is None:
            run_points(loop)
        elif self.gate.run(loop, message):
            with gil:
                raise self.gate.explain(self.name, (<bytes> message).decode(errors="replace"))
        return OK

    cdef char* reserve(self, Py_ssize_t nbytes) except NULL nogil:
        if self.scratch == NULL or nbytes > self.scratch_size:
            with gil:
                # The slack keeps a stray read just past the last copy within our own memory.
                self.scratch_owner = np.zeros(nbytes + PADDING, np.uint8)
                self.scratch = <char*> <size_t> self.scratch_owner.ctypes.data
                self.scratch_size = nbytes
        return self.scratch
