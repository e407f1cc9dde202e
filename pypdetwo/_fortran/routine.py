"""One routine of a loaded library: checked against a role for a solver, or called from Python."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._checks import output_array
from .._errors import InputError
from .._kernels.pointer_routine import PointerRoutine
from .._kernels.routine import Routine
from .._routines.pointer import CompiledRoutine
from .._routines.signature import Arg, Signature
from .common import converted
from .load import Load
from .loops import loop_name
from .program import Procedure, kind_of
from .survey import Symbol

if TYPE_CHECKING:
    from .library import FortranLibrary

MOST_ARGUMENTS = 19  # a Routine has twenty places, and a FUNCTION's value takes one


class _Bound(PointerRoutine):
    def __init__(
        self, name: str, signature: Signature, sizes: Mapping[str, int], code: int | None, load: Load, of: Procedure
    ) -> None:
        pairs = zip(signature.fortran_args, of.dummies, strict=True)
        kept = [arg.name for arg, dummy in pairs if dummy not in load.program.changed]
        super().__init__(name, signature, sizes, code, load.address(of.linker_name), load, kept, load.gate)
        self._load, self._procedure = load, of
        if (loop := loop_name(of, signature)) and hasattr(load.library, f"{loop}_"):
            self.offer_loop(load.address(f"{loop}_"))

    def starting(self) -> None:
        self._load.watch.starting(self._procedure)


class FortranRoutine(CompiledRoutine):
    """A SUBROUTINE or FUNCTION, for any solver. It can also be called, with its Fortran arguments."""

    def __init__(self, library: "FortranLibrary", load: Load, procedure: Procedure) -> None:
        self._library, self._load, self._procedure = library, load, procedure
        self.__name__ = procedure.entry.name

    def __repr__(self) -> str:
        return f"<Fortran {self._procedure.heading}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self._library, self.__name__)

    def __deepcopy__(self, memo: object) -> "FortranRoutine":
        return self  # as for a Python function

    def _bind(self, name: str, signature: Signature, sizes: Mapping[str, int], code: int | None) -> Routine:
        procedure = self._procedure
        if problem := procedure.misfit(signature) or _wrong_extents(procedure, signature, sizes):
            word = "FUNCTION" if signature.function else "SUBROUTINE"
            wanted = ", ".join(arg.name for arg in signature.fortran_args)
            raise InputError(
                f"{name} is the Fortran {procedure.heading}, which {problem}. "
                f"The form of {signature.role} is {word} {signature.role.upper()}({wanted.upper()})",
                code,
            )
        self._load.watch.note_role(procedure, signature)
        return _Bound(name, signature, sizes, code, self._load, procedure)

    def __call__(self, *values: Any) -> Any:
        """Call it with every Fortran argument. A FUNCTION's value is returned.

        Whatever the routine changes is written back to the NumPy array given for it, so pass a scalar output
        as an array of one element.
        """
        procedure, dummies = self._procedure, self._procedure.dummies
        if problem := procedure.obstacle() or _not_callable(procedure):
            raise InputError(f"{procedure.heading} {problem}")
        if len(values) != len(dummies):
            raise InputError(f"{procedure.heading} takes {len(dummies)} arguments, not {len(values)}")
        arrays = [_argument(dummy, value) for dummy, value in zip(dummies, values, strict=True)]
        _check_sizes(dummies, arrays)
        before = [array.copy(order="F") for array in arrays]
        args = [_arg(dummy.name, "inout", dummy, array) for dummy, array in zip(dummies, arrays, strict=True)]
        if procedure.is_function:
            arrays.append(np.zeros((), np.float64 if kind_of(procedure.entry) == "real" else np.int32))
            args.append(_arg("its value", "result", procedure.entry, arrays[-1]))
        signature = Signature(self.__name__, tuple(args), procedure.is_function)
        _Bound(self.__name__, signature, {}, None, self._load, procedure)(1, *arrays)
        self._load.watch.note_call(procedure)
        for dummy, value, old, new in zip(dummies, values, before, arrays, strict=False):
            if (dummy.bounds or isinstance(value, np.ndarray)) and old.tobytes() != new.tobytes():
                types = (np.float64,) if dummy.type == "REAL" else (np.int32, np.int64, np.bool_)
                output_array(dummy.name, value, dtype=types)[...] = new
        if not procedure.is_function:
            return None
        return bool(arrays[-1]) if procedure.entry.type == "LOGICAL" else arrays[-1].item()


def _wrong_extents(procedure: Procedure, signature: Signature, sizes: Mapping[str, int]) -> str | None:
    """A leading dimension that is not the caller's would scramble the entries in silence."""
    roles = dict(zip(procedure.dummies, signature.fortran_args, strict=True))
    for dummy, arg in roles.items():
        dims = arg.dims(sizes)
        if not dummy.used or len(dummy.bounds) != 2 or len(dims) != 2 or dims[1] == 1:
            continue
        low, high = dummy.bounds[0]
        given = roles.get(procedure.scope.symbols.get(high.partition(":")[2], dummy)) if low == "1" else None
        named: int | str | None = sizes.get(given.name) or given.name if given and not given.shape else None
        leading = dummy.extents[0] or named
        comparable = type(leading) is type(dims[0]) or dims[0] == "npts"  # which no constant can follow
        if leading is not None and comparable and leading != dims[0]:
            return (
                f"gives {dummy.name.upper()} the leading dimension {str(leading).upper()}, "
                f"where it must be {str(arg.shape[0]).upper()}" + (f" = {dims[0]}" if dims[0] != arg.shape[0] else "")
            )
    return None


def _not_callable(procedure: Procedure) -> str | None:
    if len(procedure.dummies) > MOST_ARGUMENTS:
        return f"has more than {MOST_ARGUMENTS} arguments, too many to call from Python"
    odd = next((dummy for dummy in procedure.dummies if kind_of(dummy) is None), None)
    return f"declares {odd.name.upper()} as {odd.declared}, which cannot be passed from Python" if odd else None


def _arg(name: str, intent: Any, symbol: Symbol, array: NDArray[Any]) -> Arg:
    kind: Any = kind_of(symbol)
    return Arg(name, intent, kind, (array.size,) if array.ndim else (), shared=True)


def _argument(dummy: Symbol, value: object) -> NDArray[Any]:
    if dummy.used:
        return converted(dummy.name, value, dummy)
    return converted(dummy.name, dummy.type == "LOGICAL" or 0, dummy)


def _check_sizes(dummies: list[Symbol], arrays: list[NDArray[Any]]) -> None:
    """Hold each array against its declaration, as far as constants and integer arguments give it."""
    counts = {
        dummy.name: int(array.item())
        for dummy, array in zip(dummies, arrays, strict=True)
        if dummy.type == "INTEGER" and dummy.used and array.size == 1
    }
    for dummy, array in zip(dummies, arrays, strict=True):
        extents = [
            counts.get(high.partition(":")[2]) if extent is None and low == "1" else extent
            for extent, (low, high) in zip(dummy.extents, dummy.bounds, strict=True)
        ]
        leading = zip(extents[:-1], array.shape, strict=False) if array.ndim == len(extents) else ()
        short = array.size < math.prod(1 if extent is None else max(extent, 0) for extent in extents)
        if dummy.used and (short or any(extent not in (None, size) for extent, size in leading)):
            declared = ", ".join("*" if extent is None else str(extent) for extent in extents)
            raise InputError(f"{dummy.name} has shape {array.shape}; the routine declares it as ({declared})")
