# Arrays that grow with the grids. NumPy owns them, and the GIL is taken only to grow one.

cdef class Arena:
    cdef dict blocks

    # `pointer` is the address of a pointer that is NULL or was set by this call, and that never moves.
    # Make it point to room for `count` items of `size` bytes. What it held is lost if it has to grow.
    cdef int fit(self, void* pointer, Py_ssize_t count, Py_ssize_t size) except -1 nogil
    cdef int reals(self, double** pointer, Py_ssize_t count) except -1 nogil
    cdef int indices(self, Py_ssize_t** pointer, Py_ssize_t count) except -1 nogil
