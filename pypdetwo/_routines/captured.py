"""What a function reads from its module and closure.

Numba compiles such values in as constants. A user who changes a parameter between two runs would get the old
one without a word, so we note each value and compile again when one has changed.
"""

import functools
import inspect
from collections.abc import Callable, Iterator
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from .forms import Form, innermost

_MISSING = object()
_LIBRARIES = ("numpy", "math", "cmath", "numba", "scipy", "builtins")


def _names(code: CodeType) -> Iterator[str]:
    """The globals and attributes that `code` and the functions defined in it may read."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _contents(cell: CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return _MISSING


def _is_users(module_name: str | None) -> bool:
    return (module_name or "").partition(".")[0] not in _LIBRARIES


def _is_library(value: Any) -> bool:
    return isinstance(value, ModuleType) and not _is_users(value.__name__)


def _same(old: Any, new: Any) -> bool:
    return old is new or (type(old) is type(new) and isinstance(old, int | float) and repr(old) == repr(new))


def _make_positional(function: FunctionType) -> None:
    """Make keyword-only parameters ordinary ones. Some releases of Numba give them another argument's value."""
    code = function.__code__
    if code.co_kwonlyargcount and not code.co_flags & inspect.CO_VARARGS:
        count, defaults = code.co_argcount + code.co_kwonlyargcount, function.__defaults__ or ()
        for name in code.co_varnames[code.co_argcount : count]:
            if defaults or name in (function.__kwdefaults__ or {}):
                defaults += ((function.__kwdefaults__ or {}).get(name),)
        function.__code__ = code.replace(co_argcount=count, co_kwonlyargcount=0)
        function.__defaults__, function.__kwdefaults__ = defaults, None


class Captured:
    """A copy of a function that `compile_one` has compiled, with every user function that it calls.

    Given `count`, the copy takes just that many arguments, and `function` may be a partial.
    """

    def __init__(self, function: Any, compile_one: Callable[[FunctionType], Any], count: int | None = None) -> None:
        self._compile_one = compile_one
        self._entries: list[tuple[dict[str, Any], str, Any]] = []
        self._cells: list[tuple[CellType, Any]] = []
        self._arrays: list[tuple[np.ndarray | np.void, bytes]] = []
        self._done: dict[Any, Any] = {}
        self.compiled = self._function(function if count is None else self._with_arguments_filled(function, count))

    @property
    def can_change(self) -> bool:
        return bool(self._entries or self._cells or self._arrays)

    def changed(self) -> bool:
        """Whether any value differs from the one that was compiled in."""
        for namespace, name, value in self._entries:
            if not _same(value, namespace.get(name, _MISSING)):
                return True
        for cell, value in self._cells:
            if not _same(value, _contents(cell)):
                return True
        return bool(self._arrays) and any(array.tobytes() != kept for array, kept in self._arrays)

    def _with_arguments_filled(self, routine: Any, count: int) -> FunctionType:
        """A function of `count` arguments, in which defaults and the arguments of a partial have become globals."""
        function = innermost(routine)
        signature = inspect.signature(function, follow_wrapped=False)
        if routine is function and function.__code__.co_argcount == len(signature.parameters) == count:
            return function
        slots = [object() for _ in range(count)]
        args = tuple(slots)
        keywords: dict[str, Any] = {}
        while isinstance(routine, functools.partial):
            self._entries += [(routine.keywords, name, value) for name, value in routine.keywords.items()]
            args, keywords, routine = routine.args + args, routine.keywords | keywords, routine.func
        bound = signature.bind(*args, **keywords)
        bound.apply_defaults()
        names = {id(slot): f"argument{k}" for k, slot in enumerate(slots)}
        namespace = {"function": function}
        passed = []
        for k, value in enumerate((*bound.args, *bound.kwargs.values())):  # the copy takes all by position
            passed.append(names.get(id(value), f"value{k}"))
            namespace[f"value{k}"] = value
        return eval(f"lambda {', '.join(names.values())}: function({', '.join(passed)})", namespace)

    def _function(self, function: FunctionType) -> Any:
        if function in self._done:
            return self._done[function]
        namespace = dict(function.__globals__)
        cells = tuple(CellType() for _ in function.__closure__ or ())
        copy = FunctionType(function.__code__, namespace, function.__name__, function.__defaults__, cells)
        copy.__qualname__, copy.__kwdefaults__ = function.__qualname__, function.__kwdefaults__
        _make_positional(copy)
        self._done[function] = self._compile_one(copy)

        names = set(_names(function.__code__))
        namespace.update(self._read(function.__globals__, names))
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            value = _contents(original)
            self._cells.append((original, value))
            if value is not _MISSING:
                cell.cell_contents = self._value(value, names)
        self._value((function.__defaults__, *(function.__kwdefaults__ or {}).values()), names)
        return self._done[function]

    def _read(self, namespace: dict[str, Any], names: set[str]) -> dict[str, Any]:
        present = {name: namespace[name] for name in names if name in namespace}
        self._entries += [(namespace, name, value) for name, value in present.items() if not _is_library(value)]
        return {name: self._value(value, names) for name, value in present.items()}

    def _value(self, value: Any, names: set[str]) -> Any:
        """Note what can change inside `value`, and give what stands for it in compiled code."""
        if isinstance(value, Form):
            value = value.function
        elif hasattr(type(value), "get_call_template") and _is_users(value.py_func.__module__):
            value = value.py_func  # under numba.njit it would keep the constants that it first saw
        if inspect.isfunction(value) and _is_users(value.__module__):
            return self._function(value)
        if isinstance(value, ModuleType) and _is_users(value.__name__):
            key = (value, frozenset(names))
            if key not in self._done:
                self._done[key] = stand_in = ModuleType(value.__name__)
                vars(stand_in).update(vars(value))
                vars(stand_in).update(self._read(vars(value), names))
            return self._done[key]
        if isinstance(value, np.ndarray | np.void):
            self._arrays.append((value, value.tobytes()))
        elif isinstance(value, tuple):
            for item in value:
                if isinstance(item, np.ndarray | np.void | tuple):
                    self._value(item, names)
        return value
