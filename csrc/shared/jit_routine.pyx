"""The jit form of a user routine: a loop over the batch that Numba has compiled around it."""

from pypdetwo._errors import InputError

from pypdetwo._kernels.routine cimport MAX_ARGS, Routine, measure
from pypdetwo._kernels.status cimport OK

cdef enum:
    FINE = -1
    SUSPECT = -2  # an output may be unset or not finite

# It returns one of those, or the point at which the routine raised.
ctypedef Py_ssize_t (*BatchLoop)(Py_ssize_t count, void** args) noexcept nogil


cdef class JitRoutine(Routine):
    """`loop` has `address` and `current()`, which gives itself or a newer one. `plain` is the same routine."""

    cdef object loop
    cdef BatchLoop entry
    cdef Routine plain
    cdef bint checks_outputs, can_change

    def __init__(self, name, signature, sizes, code, loop, Routine plain not None):
        super().__init__(name, signature, sizes, code)
        self.compiled, self.can_change = True, loop.captured.can_change
        self.loop, self.plain, self.checks_outputs = loop, plain, loop.checks_outputs
        self.entry = <BatchLoop> <size_t> loop.address

    def refresh(self):
        if self.can_change:
            self.loop = self.loop.current()
            self.entry = <BatchLoop> <size_t> self.loop.address

    cdef int call(self, Py_ssize_t count, void** args) except -1 nogil:
        if not self.checks_outputs:
            return Routine.call(self, count, args)
        return self.check_outputs(count, args) if self.invoke(count, args) else OK

    cdef int invoke(self, Py_ssize_t count, void** args) except -1 nogil:
        """Gives whether the outputs are suspect."""
        cdef void* point[MAX_ARGS]
        cdef int k
        cdef Py_ssize_t failed = self.entry(count, args)
        if failed == FINE:
            return False
        for k in range(self.nargs):
            measure(&self.slots[k], args)
        if failed == SUSPECT:
            return True
        # Compiled code cannot hand over its exception, so Python repeats that point and raises it.
        for k in range(self.nargs):
            point[k] = <char*> args[k] + failed * self.slots[k].stride
        self.plain.call(1, point)
        with gil:
            raise InputError(
                f"{self.name} raised an exception when compiled but not as plain Python; "
                "look for an integer overflow or a variable that is used before it is set", self.code)
