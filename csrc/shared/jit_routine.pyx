"""The jit form of a user routine: a loop over the batch that Numba has compiled around it."""

from pypdetwo._errors import InputError

from pypdetwo._kernels.routine cimport MAX_ARGS, Routine

# It returns -1, or the point at which the routine raised.
ctypedef Py_ssize_t (*BatchLoop)(Py_ssize_t count, void** args) noexcept nogil


cdef class JitRoutine(Routine):
    """`loop` has `address` and `current()`, which gives itself or a newer one. `plain` is the same routine."""

    cdef object loop
    cdef BatchLoop entry
    cdef Routine plain

    def __init__(self, name, signature, sizes, code, loop, Routine plain not None):
        super().__init__(name, signature, sizes, code)
        self.compiled = True
        self.loop, self.plain = loop, plain
        self.entry = <BatchLoop> <size_t> loop.address

    def refresh(self):
        self.loop = self.loop.current()
        self.entry = <BatchLoop> <size_t> self.loop.address

    cdef int invoke(self, Py_ssize_t count, void** args) except -1 nogil:
        cdef void* point[MAX_ARGS]
        cdef int k
        cdef Py_ssize_t failed = self.entry(count, args)
        if failed < 0:
            return 0
        # Compiled code cannot hand over its exception, so Python repeats that point and raises it.
        for k in range(self.nargs):
            point[k] = <char*> args[k] + failed * self.slots[k].stride
        self.plain.call(1, point)
        with gil:
            raise InputError(
                f"{self.name} raised an exception when compiled but not as plain Python; "
                "look for an integer overflow or a variable that is used before it is set", self.code)
