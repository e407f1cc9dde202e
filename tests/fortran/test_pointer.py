"""Function pointers as user routines."""

import ctypes
import gc
import subprocess
import sys
import weakref

import cffi
import numba
import numpy as np
import pytest
from forms import as_pointer, pointer_type
from scipy import LowLevelCallable
from scipy.linalg import cython_blas

from pypdetwo import InputError
from pypdetwo._routines.pointer import bind_pointer
from pypdetwo._routines.signature import Arg, Signature, T, X, count

DVAL = Arg("dval", "out", shape=("n", "n"))
MATRIX = Signature("dh", (T, X, Arg("u", shape=("n",)), DVAL, count("n")))
VALUE = Signature("g", (T, X, Arg("m", kind="int"), Arg("g", "result")), function=True)
DOUBLE, INT = ctypes.POINTER(ctypes.c_double), ctypes.POINTER(ctypes.c_int32)
POINTS = 700  # more than two batches


def matrix(t, x, u, dval, n):
    dval[0], dval[1], dval[2], dval[3] = t[0], x[0], u[0] * u[1], n[0]


def evaluate(pointer, n=2):
    rng = np.random.default_rng(1)
    t, x, u, dval = np.array(0.5), rng.random(POINTS), rng.random((POINTS, n)), np.zeros((POINTS, n * n))
    size, before = np.array(n, np.int32), (x.copy(), u.copy())
    routine = bind_pointer("dh", pointer, MATRIX, {"n": n}, -4)
    assert routine.compiled
    assert routine(POINTS, t, x, u, dval, size) == 0
    assert (t, size) == (0.5, n) and np.array_equal(x, before[0]) and np.array_equal(u, before[1])
    assert np.array_equal(dval.T, [np.full(POINTS, 0.5), x, u[:, 0] * u[:, 1], np.full(POINTS, 2)])


def by_cffi():
    return cffi.FFI().callback("void(double *, const double *, double *, double *, int *)", matrix)


def by_numba():
    real, whole = numba.types.CPointer(numba.float64), numba.types.CPointer(numba.int32)
    return numba.cfunc(numba.void(real, real, real, real, whole))(matrix)


MAKERS = {
    "ctypes": lambda: pointer_type(MATRIX)(matrix),
    "cffi": by_cffi,
    "numba": by_numba,
    "scipy-ctypes": lambda: LowLevelCallable(pointer_type(MATRIX)(matrix)),
    "scipy-cffi": lambda: LowLevelCallable(by_cffi()),
}


@pytest.mark.parametrize("maker", MAKERS)
def test_every_kind_of_pointer(maker):
    evaluate(MAKERS[maker]())


def test_a_cython_capsule():
    vectors = [(Arg(name, shape=(3,)), count("inc" + name)) for name in "xy"]
    dot = Signature("dot", (count("n"), *vectors[0], *vectors[1], Arg("dot", "result")), function=True)
    routine = bind_pointer("dot", LowLevelCallable.from_cython(cython_blas, "ddot"), dot, {}, None)
    x, one, result = np.arange(6.0), np.array(1, np.int32), np.zeros(2)
    routine(2, np.array(3, np.int32), x, one, x, one, result)
    assert result.tolist() == [5, 50]


def test_a_function_returns_its_result():
    routine = bind_pointer("g", as_pointer(lambda t, x, m: t + m * x, VALUE), VALUE, {}, None)
    x, m, g = np.linspace(0, 1, POINTS), np.arange(POINTS, dtype=np.int32), np.zeros(POINTS)
    routine(POINTS, np.array(2.0), x, m, g)
    assert np.array_equal(g, 2 + m * x)


@pytest.mark.parametrize("length", range(1, 21))
def test_every_length_of_argument_list(length):
    signature = Signature("s", (*(Arg(f"a{k}") for k in range(length - 1)), Arg("r", "result")))
    weigh = as_pointer(lambda *args: sum(k * a for k, a in enumerate(args, 1)), signature)
    inputs, result = np.arange(3.0 * (length - 1)).reshape(-1, 3), np.ones(3)
    bind_pointer("s", weigh, signature, {}, None)(3, *inputs, result)
    assert np.array_equal(result, np.arange(1, length) @ inputs)


def test_assignments_to_inputs_reach_neither_the_solver_nor_the_next_point():
    def spoil(t, x, u, dval, n):
        matrix(t, x, u, dval, n)
        t[0] = x[0] = u[1] = -1.0
        n[0] = 9

    evaluate(pointer_type(MATRIX)(spoil))


def test_a_routine_for_more_equations_is_stopped():
    with pytest.raises(InputError, match="dh wrote past the end of dval, whose size is 1") as caught:
        evaluate(pointer_type(MATRIX)(matrix), n=1)
    assert caught.value.code == -4


def test_a_routine_may_not_change_the_field():
    signature = Signature("d", (X, Arg("y", shape=(4,), shared=True), Arg("d", "result")), function=True)

    def spoil(x, y):
        y[2] = 1.0
        return 0.0

    routine, y = bind_pointer("d", pointer_type(signature)(spoil), signature, {}, None), np.zeros(4)
    with pytest.raises(InputError, match="d changed its input y"):
        routine(2, np.zeros(2), y, np.zeros(2))
    assert not y.any()


def test_an_unset_output_is_named():
    with pytest.raises(InputError, match=r"dh left dval\[0, 0\] unset"):
        evaluate(as_pointer(lambda *args: None, MATRIX))


def declared(returns, *takes):
    return ctypes.CFUNCTYPE(returns, *takes)(lambda *args: None)


@pytest.mark.parametrize(
    ("signature", "pointer", "message"),
    [
        (MATRIX, pointer_type(MATRIX)(), "null pointer"),
        (MATRIX, cffi.FFI().cast("void(*)(void)", 0), "null pointer"),
        (MATRIX, cffi.FFI().new("double *"), "must point to a function"),
        (MATRIX, declared(None, DOUBLE, DOUBLE), "with 2 arguments; it must take 5"),
        (MATRIX, declared(None, ctypes.c_double, *[DOUBLE] * 3, INT), "takes t as double;"),
        (MATRIX, declared(None, *[ctypes.POINTER(ctypes.c_float)] * 4, INT), r"takes t as float \*"),
        (MATRIX, declared(None, *[DOUBLE] * 4, ctypes.POINTER(ctypes.c_int64)), "takes n as long"),
        (MATRIX, declared(None, *[DOUBLE] * 5), "takes n as double"),
        (MATRIX, declared(None, *[np.ctypeslib.ndpointer(np.float32)] * 4, INT), "takes t as float"),
        (MATRIX, declared(None, ctypes.POINTER(DOUBLE), *[DOUBLE] * 3, INT), r"takes t as double \* \*"),
        (MATRIX, declared(ctypes.c_double, *[DOUBLE] * 4, INT), "returns a double"),
        (MATRIX, ctypes.pythonapi.Py_IsInitialized, "needs the GIL"),
        (MATRIX, LowLevelCallable(pointer_type(MATRIX)(matrix), ctypes.c_void_p(8)), "user_data"),
        (VALUE, declared(None, DOUBLE, DOUBLE, INT), "returns void"),
        (VALUE, declared(ctypes.c_float, DOUBLE, DOUBLE, INT), "returns float"),
        (VALUE, LowLevelCallable(declared(ctypes.c_double, ctypes.c_double)), "with 1 arguments"),
    ],
)
def test_a_declaration_that_does_not_fit_is_refused(signature, pointer, message):
    with pytest.raises(InputError, match=rf"mine .*{message}.* {signature.role}\(double \*t, ") as caught:
        bind_pointer("mine", pointer, signature, {"n": 2}, 3)
    assert caught.value.code == 3


def test_untyped_pointers_are_taken_on_trust():
    typed = pointer_type(MATRIX)(matrix)
    evaluate(ctypes.cast(typed, ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 5)))
    evaluate(ctypes.cast(typed, ctypes.CDLL(None)._FuncPtr))  # as it comes from a library


@pytest.mark.parametrize("other", [matrix, None, 12345, "dh", np.sin])
def test_other_objects_are_left_to_the_other_forms(other):
    assert bind_pointer("dh", other, MATRIX, {"n": 2}, None) is None


def test_the_owner_lives_as_long_as_the_routine():
    pointer = pointer_type(MATRIX)(matrix)
    alive, routine = weakref.ref(pointer), bind_pointer("dh", pointer, MATRIX, {"n": 2}, None)
    del pointer
    gc.collect()
    assert alive() is not None
    del routine
    gc.collect()
    assert alive() is None


def test_no_library_is_imported_to_recognise_a_pointer():
    script = (
        "import sys; from pypdetwo._routines.pointer import bind_pointer\n"
        "before = set(sys.modules)\n"
        "assert bind_pointer('f', print, None, {}, None) is None\n"
        "assert set(sys.modules) == before and 'numba' not in before"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
