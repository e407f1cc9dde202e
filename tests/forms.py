"""Turn a plain Python routine into the compiled form, so that a solver's tests need no compiler."""

import ctypes
import math

import numpy as np

C_TYPES = {"real": ctypes.c_double, "int": ctypes.c_int32, "logical": ctypes.c_int32}


def pointer_type(signature):
    """The ctypes function type of a role."""
    returns = C_TYPES[signature.results[0].kind] if signature.function else None
    return ctypes.CFUNCTYPE(returns, *(ctypes.POINTER(C_TYPES[arg.kind]) for arg in signature.fortran_args))


def as_pointer(routine, signature, sizes=None):
    """A ctypes pointer with the Fortran calling convention that runs the plain Python `routine`.

    `sizes` gives each extent that is not an integer argument which Fortran sees, so the hidden ones too. An
    entry may be a function of the dict of arguments read so far, in which arrays are still pointers.
    An exception cannot cross a C call: it is reported as unraisable, and the outputs stay unset.
    """

    def call(*pointers):
        given = {arg.name: pointer for arg, pointer in zip(signature.fortran_args, pointers, strict=True)}
        known = given | {arg.name: given[arg.name][0] for arg in signature.python_args if not arg.shape}

        def extent(dim):
            size = dim if isinstance(dim, int) else known[dim] if dim in known else sizes[dim]
            return size(known) if callable(size) else size

        def value(arg):
            if not arg.shape:
                return bool(known[arg.name]) if arg.kind == "logical" else known[arg.name]
            shape = [extent(dim) for dim in arg.shape]
            array = np.ctypeslib.as_array(given[arg.name], (math.prod(shape),)).reshape(shape, order="F")
            array.flags.writeable = arg.intent != "in"
            return array

        returned = routine(*map(value, signature.python_args))
        if signature.function:
            return returned
        if signature.results and returned is not None:
            values = returned if len(signature.results) > 1 else [returned]
            for arg, result in zip(signature.results, values, strict=True):
                given[arg.name][0] = result
        return None

    return pointer_type(signature)(call)
