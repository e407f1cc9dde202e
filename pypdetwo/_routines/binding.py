"""From a user's routine, in any form, to the `Routine` that kernels call."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from .._checks import require_extra, shown
from .._errors import InputError
from .._kernels.jit_routine import JitRoutine
from .._kernels.python_routine import PlainRoutine, VectorizedRoutine
from .._kernels.routine import Routine
from .forms import Form, Jit, Vectorized, marked
from .pointer import bind_pointer
from .pointwise import Pointwise
from .signature import Signature


def bind(name: str, routine: Any, signature: Signature, sizes: Mapping[str, int], code: int | None = None) -> Routine:
    """Check `routine`, the argument `name` of a solver, and make it callable on batches.

    `sizes` gives the fixed sizes in the signature's shapes, and `code` is for the errors that it raises.
    """
    compiled = None if _is_python(routine) else bind_pointer(name, routine, signature, sizes, code)
    if compiled is not None:
        return compiled
    routine = marked(routine)
    function = routine.function if isinstance(routine, Form) else routine
    _check_arguments(name, function, signature, code)
    if isinstance(routine, Vectorized) and not all(arg.shared for arg in signature.args):
        return VectorizedRoutine(name, signature, sizes, code, Pointwise(name, function, signature))
    plain = PlainRoutine(name, signature, sizes, code, function)
    if not isinstance(routine, Jit):
        return plain
    if require_extra("numba", "jit", f"The @jit routine {name}").config.DISABLE_JIT:
        return plain  # NUMBA_DISABLE_JIT=1 is how users of Numba debug
    from .numba_loop import loop_for

    return JitRoutine(name, signature, sizes, code, loop_for(name, routine, signature, sizes, code), plain)


def check_routine(name: str, routine: Any, signature: Signature, code: int | None = None) -> None:
    """Refuse what `bind` would, as far as that can be told without sizes and without compiling."""
    sizes = {dim: 1 for arg in signature.args for dim in (*arg.shape, arg.written) if isinstance(dim, str)}
    if _is_python(routine) or bind_pointer(name, routine, signature, sizes, code) is None:
        routine = marked(routine)
        _check_arguments(name, routine.function if isinstance(routine, Form) else routine, signature, code)


def _is_python(routine: Any) -> bool:
    return isinstance(routine, Form) or inspect.isfunction(routine)


def _check_arguments(name: str, function: Callable[..., Any], signature: Signature, code: int | None) -> None:
    wanted = signature.python_args
    if inspect.isfunction(function) and function.__code__.co_argcount == len(wanted):
        return
    usage = f"{name}({', '.join(arg.name for arg in wanted)})"
    if not callable(function):
        raise InputError(f"{name} = {shown(function)}; it must be a routine {usage}", code)
    try:
        found = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):
        return  # a built-in callable need not say what it takes
    try:
        found.bind(*wanted)
    except TypeError:
        returned = ", ".join(arg.name for arg in signature.results)
        raise InputError(
            f"{name} takes the arguments ({', '.join(found.parameters)}); it must take {len(wanted)}: {usage}"
            + (f", and return {returned}" if returned else ""),
            code,
        ) from None
