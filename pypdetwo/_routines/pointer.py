"""User routines that are already machine code: pointers to functions with the Fortran calling convention.

A library is imported here only when the object at hand is one of its own, so it is loaded already.
"""

import ctypes
import re
import sys
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

from .._errors import InputError
from .._kernels.pointer_routine import PointerRoutine
from .._kernels.routine import Routine
from .signature import Arg, Signature

_C_TYPE = {"real": "double", "int": "int32_t", "logical": "int32_t"}
_FLOATING = r"double|float|long ?double|.*complex.*"
_INTEGRAL = r"(un)?signed.*|u?(char|byte|short|int|long|long ?long)( int)?|u?int\w+_t|s?size_t|_?bool"
_INT32 = r"u?int(32_t)?|(un)?signed( int)?" + ("|u?long" if ctypes.sizeof(ctypes.c_long) == 4 else "")


class CompiledRoutine(ABC):
    """A compiled routine that knows its own declaration, and so checks it against a role by itself."""

    @abstractmethod
    def _bind(self, name: str, signature: Signature, sizes: Mapping[str, int], code: int | None) -> Routine:
        """What `bind_pointer` returns for it."""


class _Pointer(NamedTuple):
    """An address and the C types declared for it; None where nothing is declared."""

    address: int
    returns: str | None
    takes: tuple[str, ...] | None


def bind_pointer(
    name: str, routine: object, signature: Signature, sizes: Mapping[str, int], code: int | None
) -> Routine | None:
    """Bind a Fortran routine or a ctypes, cffi, SciPy or Numba function pointer; None for anything else."""
    if isinstance(routine, CompiledRoutine):
        return routine._bind(name, signature, sizes, code)
    try:
        pointer = _read(routine)
        if pointer is None:
            return None
        _check(pointer, signature)
    except InputError as error:
        raise InputError(f"{name} {error}. Its C form is {prototype(signature)}", code) from None
    return PointerRoutine(name, signature, sizes, code, pointer.address, routine)


def prototype(signature: Signature) -> str:
    """The C declaration of a role."""
    returns = _C_TYPE[signature.results[0].kind] if signature.function else "void"
    takes = ", ".join(f"{_C_TYPE[arg.kind]} *{arg.name}" for arg in signature.fortran_args)
    return f"{returns} {signature.role}({takes})"


def _is(routine: object, module: str, class_name: str) -> bool:
    return isinstance(routine, getattr(sys.modules.get(module), class_name, ()))


def _read(routine: Any) -> _Pointer | None:
    if isinstance(routine, ctypes._CFuncPtr):  # type: ignore[attr-defined]
        return _read_ctypes(routine)
    if _is(routine, "numba.core.ccallback", "CFunc"):
        return _read_ctypes(routine.ctypes)
    if _is(routine, "_cffi_backend", "_CDataBase"):
        return _read_cffi(routine)
    if _is(routine, "scipy", "LowLevelCallable"):
        return _read_scipy(routine)
    return None


def _ctypes_name(ctype: Any) -> str:
    if ctype is None:
        return "void"
    if not isinstance(ctype, type):
        return "unknown *"
    if issubclass(ctype, ctypes._Pointer | ctypes.Array):
        return _ctypes_name(ctype._type_) + " *"
    if dtype := getattr(ctype, "_dtype_", None):  # from numpy.ctypeslib.ndpointer
        return {"float64": "double *", "float32": "float *"}.get(dtype.name, f"{dtype.name}_t *")
    if issubclass(ctype, ctypes.c_void_p):
        return "void *"
    return re.sub("_p$", " *", ctype.__name__.removeprefix("c_"))


def _read_ctypes(function: Any) -> _Pointer:
    if function._flags_ & ctypes._FUNCFLAG_PYTHONAPI:  # type: ignore[attr-defined]
        raise InputError("is a PYFUNCTYPE or PyDLL function, which needs the GIL; use CFUNCTYPE or CDLL")
    address = ctypes.cast(function, ctypes.c_void_p).value or 0
    if function.argtypes is None:
        # c_int is only the default of a function fresh from a CDLL.
        returns = None if function.restype is ctypes.c_int else _ctypes_name(function.restype)
        return _Pointer(address, returns, None)
    return _Pointer(address, _ctypes_name(function.restype), tuple(map(_ctypes_name, function.argtypes)))


def _read_cffi(function: Any) -> _Pointer:
    ffi = sys.modules["_cffi_backend"].FFI()
    ctype = ffi.typeof(function)
    if ctype.kind != "function" or ctype.ellipsis:
        raise InputError(f"is a cffi {ctype.cname!r}; it must point to a function with fixed arguments")
    takes = tuple(arg.cname for arg in ctype.args)
    return _Pointer(int(ffi.cast("uintptr_t", function)), ctype.result.cname, takes)


def _read_scipy(callback: Any) -> _Pointer:
    if callback.user_data is not None:
        raise InputError("has user_data, for which the Fortran argument list has no place")
    if inner := _read(callback.function):
        address = inner.address
    else:
        unwrap = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
        name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
        label = name_of(("PyCapsule_GetName", ctypes.pythonapi))(callback.function)
        address = unwrap(("PyCapsule_GetPointer", ctypes.pythonapi))(callback.function, label)
    declared = re.fullmatch(r"([^(]*)\((.*)\)\s*", callback.signature)
    if declared is None:
        raise InputError(f"has the signature {callback.signature!r}, which is not a C declaration")
    takes = () if declared[2].strip() in ("", "void") else tuple(map(str.strip, declared[2].split(",")))
    return _Pointer(address, declared[1].strip(), takes)


def _can_hold(c_type: str, arg: Arg) -> bool:
    """Whether a C type suits an argument. A name that we do not know may be a typedef, and passes."""
    plain = re.sub(r"\b(const|volatile|restrict)\b", "", c_type).strip().lower()
    if re.fullmatch(f"{_FLOATING}|{_INTEGRAL}", plain):
        return plain == "double" if arg.kind == "real" else re.fullmatch(_INT32, plain) is not None
    return "*" not in plain


def _check(pointer: _Pointer, signature: Signature) -> None:
    if not pointer.address:
        raise InputError("is a null pointer")
    wanted = signature.fortran_args
    if pointer.takes is not None:
        if len(pointer.takes) != len(wanted):
            raise InputError(f"is declared with {len(pointer.takes)} arguments; it must take {len(wanted)}")
        for c_type, arg in zip(pointer.takes, wanted, strict=True):
            target, star, _ = c_type.rpartition("*")
            if not star or not _can_hold(target, arg):
                raise InputError(f"takes {arg.name} as {c_type}; it must be {_C_TYPE[arg.kind]} *")
    if pointer.returns is None:
        return
    if signature.function:
        result = signature.results[0]
        if pointer.returns == "void" or not _can_hold(pointer.returns, result):
            raise InputError(f"returns {pointer.returns}; it must return {_C_TYPE[result.kind]}")
    elif re.fullmatch(_FLOATING, pointer.returns):
        raise InputError(f"returns a {pointer.returns}; it must write its outputs to its arguments")
