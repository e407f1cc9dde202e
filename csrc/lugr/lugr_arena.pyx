"""Arrays that grow with the grids of local refinement, which change at every step."""

import numpy as np

cdef enum:
    ALIGNMENT = 64  # a cache line. The bytes just before an array hold its capacity.


cdef class Arena:
    """The owner of a run's arrays. The contract is in lugr_arena.pxd."""

    def __cinit__(self):
        self.blocks = {}

    cdef int fit(self, void* pointer, Py_ssize_t count, Py_ssize_t size) except -1 nogil:
        cdef Py_ssize_t** array = <Py_ssize_t**> pointer
        cdef Py_ssize_t needed = count * size
        if array[0] == NULL or (array[0] - 1)[0] < needed:
            with gil:
                # Pages that are never touched cost nothing, so the room to spare is generous.
                grow(self, array, 2 * needed)
        return 0

    cdef int reals(self, double** pointer, Py_ssize_t count) except -1 nogil:
        return self.fit(pointer, count, sizeof(double))

    cdef int indices(self, Py_ssize_t** pointer, Py_ssize_t count) except -1 nogil:
        return self.fit(pointer, count, sizeof(Py_ssize_t))


cdef int grow(Arena arena, Py_ssize_t** array, Py_ssize_t capacity) except -1:
    block = np.empty(capacity + 2 * ALIGNMENT, np.uint8)
    cdef unsigned char[::1] memory = block
    cdef size_t start = <size_t> &memory[0]
    arena.blocks[<size_t> array] = block
    array[0] = <Py_ssize_t*> (start + 2 * ALIGNMENT - start % ALIGNMENT)
    (array[0] - 1)[0] = capacity
    return 0
