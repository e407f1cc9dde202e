"""COMMON blocks of one load, read and set by name."""

import ctypes
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import finite, shown
from .._errors import InputError
from .columns import BLANK_COMMON
from .storage import Member, block_title
from .survey import Scope, Symbol

_LETTERS = {"REAL": "f", "INTEGER": "i", "LOGICAL": "i", "COMPLEX": "c", "CHARACTER": "S"}
_TAKES = {"REAL": "fiu", "INTEGER": "iu", "LOGICAL": "b", "COMPLEX": "cfiu", "CHARACTER": "US"}
_WORDS = {"REAL": "real", "INTEGER": "integer", "LOGICAL": "True or False", "CHARACTER": "text"}


def dtype_of(symbol: Symbol) -> np.dtype[Any]:
    """The NumPy type of a variable's storage."""
    if symbol.type not in _LETTERS or (symbol.type != "CHARACTER" and symbol.kind > 8):
        raise InputError(f"{symbol.name.upper()} is {symbol.declared}, for which NumPy has no type")
    return np.dtype(f"{_LETTERS[symbol.type]}{symbol.item_bytes}")


def converted(name: str, value: object, symbol: Symbol) -> NDArray[Any]:
    """A value in a variable's own type, if it goes there without loss."""
    dtype = dtype_of(symbol)
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in _TAKES[symbol.type] or np.ma.is_masked(value):
        wanted = _WORDS.get(symbol.type, "complex")
        raise InputError(f"{name} = {shown(value)}; it is {symbol.declared}, so it must be {wanted}")
    if symbol.type == "CHARACTER":
        array = np.char.encode(array) if array.dtype.kind == "U" else array
        if np.any(np.char.str_len(array) > symbol.kind):
            raise InputError(f"{name} = {shown(value)}; it is {symbol.declared}, which is too short")
        return np.asarray(np.char.ljust(array, symbol.kind), dtype)
    result = array.astype(dtype, order="F")
    if symbol.type == "INTEGER" and not np.array_equal(result, array):
        raise InputError(f"{name} = {shown(value)}; it is {symbol.declared}, which cannot hold that")
    return result


class Storage:
    """The memory of one block, with every unit's declaration of it."""

    def __init__(self, name: str, declared: list[Member], library: ctypes.CDLL) -> None:
        self.name, self.members = name, declared
        symbol = "__BLNK__" if name == BLANK_COMMON else f"{name}_"
        size = max(member.end for member in declared)
        self.bytes = np.ctypeslib.as_array((ctypes.c_uint8 * size).in_dll(library, symbol))
        self.given: set[Member] = {member for member in declared if "DATA" in member.symbol.attributes}

    def view(self, member: Member) -> NDArray[Any]:
        flat = self.bytes[member.start : member.end].view(dtype_of(member.symbol))
        return flat.reshape([extent or 0 for extent in member.symbol.extents], order="F")


class CommonBlock:
    """The variables of a COMMON block, as attributes or items, in any letter case.

    A scalar is read as a Python value and an array as a view, indexed from 0. Where units give one name to
    different places, ``block["f:x"]`` is the X of routine F.
    """

    __slots__ = ("_preferred", "_storage")
    _storage: Storage
    _preferred: Collection[Scope]

    def __init__(self, storage: Storage, preferred: Collection[Scope]) -> None:
        object.__setattr__(self, "_storage", storage)
        object.__setattr__(self, "_preferred", preferred)

    def _member(self, key: str, error: type[Exception]) -> Member:
        title = block_title(self._storage.name)
        unit, _, name = str(key).lower().rpartition(":")
        found = [
            member
            for member in self._storage.members
            if member.symbol.name == name and unit in ("", member.scope.title.lower())
        ]
        if not found:
            raise error(f"{title} has no variable {key!r}; it has {', '.join(dir(self))}")
        # The declarations that count are those of routines that use the variable.
        running = [member for member in found if member.scope in self._preferred and member.symbol.used]
        places = {(member.start, member.symbol.declared): member for member in running or found}
        if len(places) > 1:
            a, b, *_ = places.values()
            raise InputError(
                f"{a.title} and {b.title} differ in their place or type in {title}; "
                f"choose one with [{b.scope.title.lower() + ':' + name!r}]"
            )
        return max((one for one in found if (one.start, one.symbol.declared) in places), key=lambda one: one.end)

    def _get(self, member: Member) -> Any:
        view = self._storage.view(member)
        if view.ndim:
            return view
        value = view.item()
        if member.symbol.type == "CHARACTER":
            return value.decode(errors="replace").rstrip()
        return bool(value) if member.symbol.type == "LOGICAL" else value

    def _set(self, member: Member, value: object) -> None:
        name, view = member.symbol.name, self._storage.view(member)
        array = converted(name, value, member.symbol)
        if array.ndim and array.shape != view.shape:
            part = "; set a part of it through a slice" if view.ndim else ""
            raise InputError(f"{name} has shape {view.shape} and the value has shape {array.shape}{part}")
        if array.dtype.kind in "fc":
            finite(name, array)
        view[...] = array
        self._storage.given.add(member)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return self._get(self._member(name, AttributeError))

    def __setattr__(self, name: str, value: object) -> None:
        self._set(self._member(name, AttributeError), value)

    def __getitem__(self, name: str) -> Any:
        return self._get(self._member(name, KeyError))

    def __setitem__(self, name: str, value: object) -> None:
        self._set(self._member(name, KeyError), value)

    def __dir__(self) -> list[str]:
        return list(dict.fromkeys(member.symbol.name for member in self._storage.members))

    def __iter__(self) -> Any:
        return iter(self.__dir__())

    def __repr__(self) -> str:
        return f"<{block_title(self._storage.name)}: {', '.join(self)}>"
