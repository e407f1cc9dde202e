"""The batch of points that a user's function receives, and the checks on what it returns."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .._checks import FloatArray, shown
from .._errors import InputError

FIRST, SECOND = ("x", "y"), ("xx", "xy", "yy")
NORMAL = "n"
DERIVATIVES = (*FIRST, *SECOND, NORMAL)
RESERVED = ("t", "x", "y", "nx", "ny")

Values = float | FloatArray  # one number for all the points of a batch, or one for each
Derivative = Callable[[int, str], FloatArray]


def _read_only(array: FloatArray) -> FloatArray:
    view = array.view()
    view.setflags(write=False)
    return view


class Points:
    """A batch of points: the ``s`` of a user's function. Nothing is computed until it is read.

    `x`, `y`, each ``values[k]`` and both parts of `normal` are 1-D arrays of one length.
    ``derivative(k, which)`` gives a derivative of field k, where `which` is in FIRST or SECOND.
    What is None may not be read. If `log` is a list, each result for the batch is added to it.
    """

    def __init__(
        self,
        names: Sequence[str],
        t: float,
        x: FloatArray,
        y: FloatArray,
        values: Any = None,
        derivative: Derivative | None = None,
        normal: Any = None,
        log: "Log | None" = None,
    ) -> None:
        self.t, self._log = t, log
        self.x, self.y = _read_only(x), _read_only(y)
        self._names, self._values, self._derivative, self._normal = names, values, derivative, normal
        self._read: set[tuple[int, str]] = set()  # (field, derivative), with "" for the field itself

    def __getattr__(self, name: str) -> FloatArray:
        if name.startswith("_"):
            raise AttributeError(name)
        array = self.__dict__[name] = _read_only(self._find(name))
        return array

    def _find(self, name: str) -> FloatArray:
        field, _, which = (name, "", "") if name in self._names else name.rpartition("_")
        known = field in self._names and (which in DERIVATIVES or name == field)
        if not known and name not in ("nx", "ny"):
            raise InputError(f"a function reads s.{name}, which does not exist; {self._contents()}")
        if (which == NORMAL or not known) and self._normal is None:
            raise InputError(f"a function reads s.{name}, which only a boundary condition may read")
        if not known:
            return self._normal[int(name == "ny")]
        if self._values is None or (which and self._derivative is None and self._normal is not None):
            raise late_reading(name)
        k = self._names.index(field)
        self._read.add((k, which))
        if not which:
            return self._values[k]
        if self._derivative is None:
            raise InputError(
                f"diffusion or flux reads s.{name}; only source and boundary conditions may read derivatives"
            )
        if which == NORMAL:
            return self._normal[0] * self._derivative(k, "x") + self._normal[1] * self._derivative(k, "y")
        return self._derivative(k, which)

    def _described(self, m: int) -> str:
        """Point `m`, with all that has been read there."""
        arrays = {name: array for name, array in vars(self).items() if name[0] != "_" and name != "t"}
        return ", ".join([f"t = {self.t:g}", *(f"{name} = {array[m]:g}" for name, array in arrays.items())])

    def _contents(self) -> str:
        first = self._names[0]
        return (
            f"s has t, x, y, the fields ({', '.join(self._names)}) and their derivatives, "
            f"such as {first}_x and {first}_xy"
        )

    def __repr__(self) -> str:
        return f"<batch of {self.x.size} points at t = {self.t:g}: {self._contents()}>"


Log = list[tuple[str, Points, Values]]


class Outgrown(InputError):
    """A function needs more than the discretisation was laid out for. `_launcher` tries to provide it."""


def late_reading(name: str) -> Outgrown:
    """For a function that reads ``s.<name>``, and did not in its trial calls."""
    return Outgrown(
        f"a function reads s.{name} for some batches of points and not for others; what it reads decides how the "
        "problem is discretised, so that may depend on s.t alone (use numpy.where to choose between points)"
    )


def checked_values(label: str, result: Any, points: Points) -> Values:
    """What a function gave for the points, as a float or a contiguous float64 array."""
    values = _converted(label, result, points.x.size)
    if points._log is not None:
        points._log.append((label, points, values))
    return values


def _converted(label: str, result: Any, count: int) -> Values:
    if type(result) is np.ndarray and result.shape == (count,) and result.dtype == np.float64:
        return np.ascontiguousarray(result)
    try:
        array = np.asarray(None if np.ma.is_masked(result) else result)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "fiub":
        raise InputError(f"{label} gave {shown(result)}; it must give a real number or an array of them")
    if array.ndim == 0:
        return float(array)
    if array.shape != (count,):
        raise InputError(
            f"{label} gave shape {array.shape} for a batch of {count} points; it must be pointwise, "
            "and give a number or an array shaped like s.x"
        )
    return np.ascontiguousarray(array, dtype=np.float64)


def checked_pair(label: str, result: Any, points: Points) -> tuple[Values, Values]:
    """The x and the y part of what a function gave."""
    if not is_pair(result):
        raise InputError(f"{label} gave {shown(result)}; it must give a pair: the x part and the y part")
    return checked_values(f"{label}[0]", result[0], points), checked_values(f"{label}[1]", result[1], points)


def is_pair(value: Any) -> bool:
    """Whether `value` is two things, and not one array that happens to have two entries."""
    if isinstance(value, np.ndarray):
        return value.ndim == 2 and len(value) == 2
    return isinstance(value, tuple | list) and len(value) == 2


def by_field(label: str, result: Any, names: Sequence[str]) -> list[tuple[int, str, Any]]:
    """The field's number, a label and the value, for each entry of the dict that a function gave."""
    if not isinstance(result, Mapping):
        raise InputError(f"{label} gave {shown(result)}; it must give a dict by field: {{{names[0]!r}: ...}}")
    return [(field_number(label, key, names), f"{label}[{key!r}]", value) for key, value in result.items()]


def field_number(label: str, key: Any, names: Sequence[str]) -> int:
    """Where a field stands among the names."""
    if not isinstance(key, str) or key not in names:
        raise InputError(
            f"{label} names {shown(key)}, which is not a field; the fields are the keys of initial: "
            f"{', '.join(map(repr, names))}"
        )
    return names.index(key)
