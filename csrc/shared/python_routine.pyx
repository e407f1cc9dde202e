"""The plain and vectorized forms of a user routine.

A Python routine never sees a kernel's memory. Its arguments are copies that NumPy owns, reused from call to
call unless the routine has kept a reference to one, so whatever it keeps stays valid and unchanged.
"""

import numpy as np

cimport cython
from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from cpython.ref cimport PyObject
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcmp, memcpy

from pypdetwo._checks import shown
from pypdetwo._errors import InputError

from pypdetwo._kernels.routine cimport (
    HIDDEN, IN, INTEGER, LOGICAL, MAX_ARGS, MAX_DIMS, REAL, RESULT, Routine, Slot, extent,
)

cdef extern from "Python.h":
    object PyObject_Vectorcall(object function, PyObject** args, size_t nargs, PyObject* names)
    Py_ssize_t Py_REFCNT(PyObject* value)

cdef enum:
    VECTOR_BATCH = 16384  # enough points to hide NumPy's cost per call, few enough to stay in cache


cdef char* address(array) except NULL:
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_STRIDES)
    cdef char* start = <char*> view.buf
    PyBuffer_Release(&view)
    return start


cdef inline object boxed(const Slot* slot, const char* value):
    if slot.kind == REAL:
        return (<double*> value)[0]
    if slot.kind == LOGICAL:
        return (<int32_t*> value)[0] != 0
    return (<int32_t*> value)[0]


@cython.final
cdef class Argument:
    """One argument as the routine sees it."""

    cdef int index
    cdef Slot* slot
    cdef bint each_point  # it changes from one call of the function to the next within a batch
    cdef object value     # what is passed, and where the call looks for it
    cdef PyObject** place
    cdef char* start      # of the batch
    cdef object owner     # the array that holds a copy, and where its entries start
    cdef char* data
    cdef tuple shape
    cdef Py_ssize_t extents[MAX_DIMS]
    cdef tuple lenders    # each a flat array, with the addresses of its start and end
    cdef char* viewed     # the kernel's memory that `value` is a view of, or NULL

    cdef int allocate(self, shape, dtype) except -1:
        self.owner = np.empty(shape, dtype, order="F")
        self.data = address(self.owner)
        self.owner.flags.writeable = self.slot.intent != IN
        return 0

    cdef int measure(self, void** args) except -1:
        cdef int axis
        cdef bint changed = self.shape is None
        for axis in range(self.slot.ndim):
            changed |= self.extents[axis] != extent(self.slot, axis, args)
            self.extents[axis] = extent(self.slot, axis, args)
        if changed:
            self.shape = tuple([self.extents[axis] for axis in range(self.slot.ndim)])
            self.owner, self.value, self.viewed = None, False, NULL
        return 0

    cdef bint borrow(self, char* source) except -1:
        """Make `value` a view of a lender, if one holds `source`."""
        cdef Py_ssize_t offset
        cdef size_t start, stop
        if source == self.viewed:
            return True
        for lender, start, stop in self.lenders:
            if start <= <size_t> source and <size_t> source + 8 * self.slot.size <= stop:
                offset = <size_t> source - start
                self.value = np.ndarray(self.shape, np.float64, lender, offset, None, "F")
                self.value.setflags(False)
                self.viewed = source
                return True
        return False

    cdef inline int load_point(self, Py_ssize_t p) except -1:
        cdef Py_ssize_t e
        cdef double* source = <double*> (self.start + p * self.slot.stride)
        if self.slot.kind != REAL:
            return self.load(<char*> source)
        if self.slot.ndim == 0:
            if p == 0 or memcmp(source, source - 1, sizeof(double)):
                self.value = source[0]
                self.place[0] = <PyObject*> self.value
        elif self.value is self.owner and Py_REFCNT(<PyObject*> self.owner) == 2:  # nobody kept the last copy
            for e in range(self.slot.size):
                (<double*> self.data)[e] = source[e]
        else:
            return self.load(<char*> source)
        return 0

    cdef inline void store_point(self, Py_ssize_t p) noexcept:
        if self.slot.size == 1 and self.slot.kind == REAL:
            (<double*> self.start)[p] = (<double*> self.data)[0]
        else:
            self.store(self.start + p * self.slot.stride)

    cdef int load(self, char* source) except -1:
        """Make `value` from the entries of one point."""
        if self.slot.ndim == 0:
            self.value = boxed(self.slot, source)
        elif not (self.lenders and self.borrow(source)):
            self.value, self.viewed = None, NULL
            if self.owner is None or Py_REFCNT(<PyObject*> self.owner) > 1:
                self.allocate(self.shape, np.float64 if self.slot.kind == REAL else np.int32)
            memcpy(self.data, source, self.slot.size * (8 if self.slot.kind == REAL else 4))
            self.value = self.owner
        self.place[0] = <PyObject*> self.value
        return 0

    cdef inline void store(self, char* target) noexcept:
        if self.slot.intent != IN:
            memcpy(target, self.data, self.slot.size * (8 if self.slot.kind == REAL else 4))

    cdef int load_batch(self, char* source, Py_ssize_t count) except -1:
        """Make `value` with a last axis over the points, along which it is contiguous."""
        cdef Py_ssize_t p, e, size = self.slot.size, step = 8 * count
        dtype = np.float64 if self.slot.kind == REAL else np.int64
        self.value = None
        if self.owner is None or Py_REFCNT(<PyObject*> self.owner) > 1 or self.owner.size < size * count:
            self.allocate(size * count, dtype)
        for e in range(size):
            if self.slot.kind == REAL:
                gather(<double*> self.data + e * count, 1, <double*> source + e, size, count)
            else:
                for p in range(count):
                    (<int64_t*> self.data)[e * count + p] = (<int32_t*> source)[p * size + e]
        strides = []
        for length in self.shape:
            strides.append(step)
            step *= length
        self.value = np.ndarray((*self.shape, count), dtype, self.owner, 0, (*strides, 8))
        self.place[0] = <PyObject*> self.value
        return 0

    cdef void store_batch(self, char* target, Py_ssize_t count) noexcept:
        cdef Py_ssize_t p, e, size = self.slot.size
        if self.slot.intent == IN:
            return
        for e in range(size):
            if self.slot.kind == REAL:
                gather(<double*> target + e, size, <double*> self.data + e * count, 1, count)
            else:
                for p in range(count):
                    (<int32_t*> target)[p * size + e] = <int32_t> (<int64_t*> self.data)[e * count + p]


cdef inline void gather(double* target, Py_ssize_t target_step, const double* source, Py_ssize_t source_step,
                        Py_ssize_t count) noexcept:
    cdef Py_ssize_t p
    if target_step == 1 and source_step == 1:
        memcpy(target, source, 8 * count)
    else:
        for p in range(count):
            target[p * target_step] = source[p * source_step]


cdef class PlainRoutine(Routine):
    """A Python function of one point."""

    cdef object function
    cdef list arguments
    cdef PyObject* stack[MAX_ARGS]  # the values of the arguments, which own them
    cdef list results  # the indices of the arguments that are returned

    def __init__(self, name, signature, sizes, code, function):
        cdef Argument argument
        cdef int k
        super().__init__(name, signature, sizes, code)
        self.function = function
        self.arguments, self.results = [], []
        for k in range(self.nargs):
            if self.slots[k].intent == RESULT:
                self.results.append(k)
            elif self.slots[k].intent != HIDDEN:
                argument = Argument()
                argument.index, argument.slot, argument.lenders = k, &self.slots[k], ()
                argument.each_point = not self.slots[k].shared
                argument.place = &self.stack[len(self.arguments)]
                self.arguments.append(argument)

    def lend(self, name, *arrays):
        cdef Argument argument
        for argument in self.arguments:
            if self.signature.args[argument.index].name == name:
                if argument.each_point or argument.slot.intent != IN or argument.slot.kind != REAL:
                    raise ValueError("only a shared real input can be lent")
                flat = [array.reshape(-1, order="A") for array in arrays if array.flags.forc and array.size]
                argument.lenders = tuple([
                    (array, <size_t> address(array), <size_t> address(array) + array.nbytes) for array in flat
                ])
                argument.viewed = NULL

    cdef int invoke(self, Py_ssize_t count, void** args) except -1 nogil:
        with gil:
            self.run(count, args)
        return 0

    cdef int run(self, Py_ssize_t count, void** args) except -1:
        # Borrowed references in C arrays: counting them would cost a tenth of a short routine's time.
        cdef PyObject* changing[MAX_ARGS]
        cdef PyObject* outputs[MAX_ARGS]
        cdef Argument argument
        cdef Py_ssize_t p
        cdef int k, changes = 0, writes = 0
        self.load_shared(args)
        for argument in self.arguments:
            if argument.each_point:
                argument.start = <char*> args[argument.index]
                changing[changes], changes = <PyObject*> argument, changes + 1
                if argument.slot.intent != IN:
                    outputs[writes], writes = <PyObject*> argument, writes + 1
        for p in range(count):
            for k in range(changes):
                (<Argument> changing[k]).load_point(p)
            returned = self.apply()
            for k in range(writes):
                (<Argument> outputs[k]).store_point(p)
            if self.results:
                self.store_results(returned, p, 0, args)
        return self.store_shared(args)

    cdef int load_shared(self, void** args) except -1:
        cdef Argument argument
        for argument in self.arguments:
            if argument.slot.ndim or argument.shape is None:
                argument.measure(args)
            if not argument.each_point:
                argument.load(<char*> args[argument.index])
        return 0

    cdef int store_shared(self, void** args) except -1:
        cdef Argument argument
        for argument in self.arguments:
            if not argument.each_point:
                argument.store(<char*> args[argument.index])
        return 0

    cdef inline object apply(self):
        returned = PyObject_Vectorcall(self.function, self.stack, len(self.arguments), NULL)
        if returned is not None and not self.results:
            self.check_returned(returned)
        return returned

    cdef int check_returned(self, returned) except -1:
        """A subroutine may return its own output arrays, and nothing else."""
        cdef Argument argument
        own = []
        for argument in self.arguments:
            if argument.slot.intent != IN:
                own.append(id(argument.value))
        for value in returned if isinstance(returned, tuple) and returned else (returned,):
            if id(value) not in own:
                raise InputError(self.signature.wrong_return(self.name, shown(returned)), self.code)
        return 0

    cdef int store_results(self, returned, Py_ssize_t point, Py_ssize_t count, void** args) except -1:
        """Store what was returned for one point, or for `count` points if that is not 0."""
        cdef int k
        cdef char* target
        if len(self.results) == 1:
            values = (returned,)
        elif isinstance(returned, (tuple, list, np.ndarray)) and np.iterable(returned):
            values = returned
        else:
            values = ()
        if len(values) != len(self.results):
            raise InputError(self.signature.wrong_return(self.name, shown(returned)), self.code)
        for position, k in enumerate(self.results):
            value = values[position]
            target = <char*> args[k] + point * self.slots[k].stride
            if not count and self.slots[k].kind == REAL and isinstance(value, float):
                (<double*> target)[0] = value
            elif value is not None or not self.signature.args[k].optional:
                self.store_result(&self.slots[k], value, target, max(count, 1))
        return 0

    cdef int store_result(self, const Slot* slot, value, char* target, Py_ssize_t count) except -1:
        array = np.asarray(None if isinstance(value, (tuple, str)) else value)
        if array.dtype.kind not in ("fiub" if slot.kind == REAL else "iub") or (
            array.shape not in ((), (count,))
        ):
            raise InputError(self.signature.wrong_return(self.name, shown(value), count), self.code)
        if slot.kind == INTEGER:
            array = np.clip(array.astype(np.int64), -2**31, 2**31 - 1)
        whole = np.empty(count, np.float64 if slot.kind == REAL else np.int32)
        whole[:] = array
        memcpy(target, address(whole), whole.nbytes)
        return 0


cdef class VectorizedRoutine(PlainRoutine):
    """A Python function of many points, which lie along the last axis of each per-point argument."""

    def __init__(self, name, signature, sizes, code, function):
        super().__init__(name, signature, sizes, code, function)
        self.batch = VECTOR_BATCH

    cdef int run(self, Py_ssize_t count, void** args) except -1:
        cdef Argument argument
        self.load_shared(args)
        for argument in self.arguments:
            if argument.each_point:
                argument.load_batch(<char*> args[argument.index], count)
        returned = self.apply()
        for argument in self.arguments:
            if argument.each_point:
                argument.store_batch(<char*> args[argument.index], count)
        if self.results:
            self.store_results(returned, 0, count, args)
        return self.store_shared(args)
