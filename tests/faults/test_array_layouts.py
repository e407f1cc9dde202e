"""However an array is stored, it gives the same result or is refused by name. What a solver hands out stays valid."""

import gc
import mmap
import sys
import weakref

import numpy as np
import pytest
from faults import equation as eq
from faults.meddling import ending, mentions, same_bits
from faults.solvers import BRIEF, LEADERS, SOLVERS, WITH_ROUTINES, alone, at_the_door, every_solver

import pypdetwo as p2


def filled(view, array):
    view[...] = array
    return view


def strided(array):
    """Every second entry, backwards, of an array whose other entries would spoil any result."""
    room = np.full([2 * size + 1 for size in array.shape], np.nan if array.dtype == float else 2**30).astype(
        array.dtype
    )
    return filled(room[(slice(-2, None, -2),) * array.ndim], array)


def unaligned(array):
    return filled(np.ndarray(array.shape, array.dtype, np.zeros(array.nbytes + 1, np.uint8), 1, order="F"), array)


def vast(array):
    """Its last axis spans more than 2**32 entries, of memory that is not there until it is touched."""
    if array.shape[-1] > 300:
        return array
    step = array.itemsize * (2**32 // max(array.shape[-1] - 1, 1) + 1)
    no_reserve = 0x4000 if sys.platform == "linux" else 0
    memory = mmap.mmap(-1, step * array.shape[-1], flags=mmap.MAP_PRIVATE | no_reserve)
    strides = np.empty(array.shape, array.dtype, order="F").strides[:-1]
    return filled(np.ndarray(array.shape, array.dtype, memory, 0, (*strides, step)), array)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def exactly(dtype):
    return lambda array: array.astype(dtype) if np.array_equal(array.astype(dtype), array) else array


ALWAYS_TAKEN = {"fortran": np.asfortranarray, "strided": strided, "vast": vast}
LAYOUTS = ALWAYS_TAKEN | {
    "unaligned": unaligned,
    "read-only": read_only,
    "byte-swapped": lambda array: array.astype(array.dtype.newbyteorder()),
    "list": np.ndarray.tolist,
    "integer": exactly(np.int32),
    "single": exactly(np.float32),
}


@pytest.mark.quick
@every_solver
def test_every_layout(name):
    for layout in at_the_door(name, LAYOUTS):
        refused = set()
        while True:
            run = SOLVERS[name]()
            arrays = run.arrays()
            run.changes = {key: LAYOUTS[layout](array) for key, array in arrays.items() if key not in refused}
            if (error := ending(run, BRIEF)) is None:
                break
            named = {key for key in run.changes if str(error).startswith(f"{key} ")}
            assert isinstance(error, p2.InputError) and named and layout not in ALWAYS_TAKEN, (layout, error)
            refused |= named
        assert same_bits(run.result(), alone(name, legs=BRIEF)), layout


@every_solver
def test_a_masked_entry_is_not_read_as_a_number(name):
    for key in at_the_door(name, SOLVERS[name]().arrays()):
        run = SOLVERS[name]()
        run.changes[key] = np.ma.masked_array(run[key], True)
        error = ending(run, BRIEF)
        assert isinstance(error, p2.InputError) and mentions(error, "initial" if key == "values" else key), key


def arrays_in(value, role):
    if isinstance(value, dict):
        return list(value.values())
    if hasattr(value, "x"):  # a batch of points; a boundary value that read u would be another kind of condition
        return [value.x, value.y] if role == "boundary" else [value.x, value.y, value.u]
    return [value] if isinstance(value, np.ndarray) else []


# These get views of the whole state, which later steps overwrite. All others get arrays that are theirs to keep.
GET_VIEWS = ("derivative", "source", "flux", "diffusion")


@pytest.mark.quick
@pytest.mark.parametrize("name", WITH_ROUTINES)
def test_what_was_kept_outlives_the_solver(name):
    kept = []

    def wrap(role, routine):
        def keeping(*args):
            returned = routine(*args)
            if len(kept) < 2000:
                kept.extend((role, array, array.tobytes()) for arg in args for array in arrays_in(arg, role))
            return returned

        return keeping

    mesh = np.linspace(0, eq.WIDTH, 7), np.linspace(0, eq.HEIGHT, 8)
    for form in [p2.vectorized] + [lambda plain: plain] * (name in LEADERS):
        run = SOLVERS[name](wrap=wrap, form=form, fields=1, mesh=mesh)
        result = run.finish(BRIEF)
        assert {role for role, array, then in kept if array.tobytes() != then} <= set(GET_VIEWS)
        arrays = [result, *(array for _, array, _ in kept)]
        contents, gone = [array.tobytes() for array in arrays], weakref.ref(run)
        del run
        assert gone() is None
        gc.collect(1)
        litter = [np.full(size, np.nan) for size in {array.size for array in arrays} for _ in range(16)]
        assert litter and [array.tobytes() for array in arrays] == contents
        kept.clear()
