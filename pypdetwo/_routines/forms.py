"""The decorators that say which form a Python routine has."""

import functools
import inspect
import sys
from collections.abc import Callable
from typing import Any

from .._checks import shown
from .._errors import InputError


class Form:
    """A marked function. Calling it calls the function, which is itself left as it was."""

    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function, updated=())
        self.function = function

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self.function(*args, **kwargs)

    def __get__(self, instance: object, owner: type | None = None) -> "Form":
        if instance is None or not inspect.isfunction(self.function):
            return self
        return type(self)(self.function.__get__(instance, owner))

    def __repr__(self) -> str:
        return f"{type(self).__name__.lower()}({self.function!r})"

    def __reduce__(self) -> str | tuple[Any, ...]:
        # Used as a decorator, this object has taken the function's name, so it is the one to look up.
        name = getattr(self, "__qualname__", "")
        found: Any = sys.modules.get(self.__module__)
        for part in name.split("."):
            found = getattr(found, part, None)
        return name if found is self else (type(self), (self.function,))


class Vectorized(Form):
    """A routine of many points."""


class Jit(Form):
    """A routine of one point, with the loops that Numba has compiled for it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        if not inspect.isfunction(innermost(function)):
            raise InputError(f"jit was given {shown(function)}; it compiles functions and their partials, not methods")
        super().__init__(function)
        self.loops: dict[Any, Any] = {}


def _without_partials(routine: Any) -> Any:
    while isinstance(routine, functools.partial):
        routine = routine.func
    return routine


def innermost(routine: Any) -> Any:
    """The Python function inside partials and a decorator."""
    routine = _without_partials(routine)
    return routine.function if isinstance(routine, Form) else getattr(routine, "py_func", routine)


def marked(routine: Any) -> Any:
    """The form that is meant by a function under ``numba.njit`` or a partial of a marked one; else `routine`."""
    inner = _without_partials(routine)
    if isinstance(routine, Form):
        return routine
    if isinstance(inner, Vectorized):
        return Vectorized(routine)
    if isinstance(inner, Jit) or (hasattr(inner, "py_func") and hasattr(inner, "overloads")):
        return vars(routine).setdefault("_pypdetwo_form", Jit(getattr(routine, "py_func", routine)))
    return routine


def vectorized(routine: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a user routine that works on many points at once with NumPy.

    The argument list stays the same, but ``x``, ``y`` and each per-point array gain a last axis over the
    points: ``u[0]`` is an array, and ``dval[0, 0] = u[1]`` sets that entry at every point. The number and
    order of the points vary from call to call, so each must be treated on its own: write
    ``np.sum(u, axis=0)``, not ``np.sum(u)``. A routine that is seen to mix points gets a `SolverWarning`.

    Parameters
    ----------
    routine : callable

    Returns
    -------
    callable
        The marked routine, for any solver. It can still be called directly.

    Examples
    --------
    >>> import pypdetwo as p2
    >>> @p2.vectorized
    ... def dh(t, x, y, u, dval, npde):
    ...     dval[0, 0] = 1 + u[0] ** 2
    """
    if isinstance(routine, Vectorized):
        return routine
    if isinstance(routine, Jit) or not callable(routine):
        raise InputError(f"vectorized was given {shown(routine)}; it takes a Python function, without @jit")
    return Vectorized(routine)


def jit(routine: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a plain user routine to be compiled by Numba on first use.

    It may call other plain functions, which are compiled with it. Numbers and arrays that it reads from its
    module or closure are compiled in; if one changes between calls of a solver, it is compiled again.
    Indices are checked. Needs the extra ``jit``.

    Parameters
    ----------
    routine : function
        In the subset of Python that Numba compiles, or a ``functools.partial`` of one.

    Returns
    -------
    callable
        The marked routine, for any solver. Called directly, it runs as plain Python.

    Examples
    --------
    >>> import pypdetwo as p2
    >>> @p2.jit
    ... def dh(t, x, y, u, dval, npde):
    ...     dval[0, 0] = 1 + u[0] ** 2
    """
    if isinstance(routine, Jit):
        return routine
    if isinstance(routine, Vectorized):
        raise InputError(f"jit was given {shown(routine)}; it takes a routine of one point, without @vectorized")
    return Jit(getattr(routine, "py_func", routine))
