"""Checks made once, at the door. Each names the argument, its value and what is allowed.

`code` is the legacy code that the `InputError` carries.
"""

import importlib
import math
import os
import reprlib
from collections.abc import Collection
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ._errors import InputError

FloatArray = NDArray[np.float64]
T = TypeVar("T")

LARGEST_COORDINATE = 1e150  # the square of a mesh width, and its inverse, must be normal numbers


def shown(value: object) -> str:
    """A value as a message shows it: short, and without NumPy's type names."""
    if isinstance(value, np.ndarray) and value.ndim:
        return f"an array of shape {value.shape}"
    return reprlib.repr(value.item() if isinstance(value, np.generic | np.ndarray) else value)


def _scalar(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic | np.ndarray) and value.ndim == 0 else value


def real(
    name: str, value: Any, *, above: float | None = None, least: float | None = None, code: int | None = None
) -> float:
    """A finite real number, greater than `above` and at least `least`."""
    plain = value if type(value) is float else _scalar(value)
    try:
        number = math.nan if isinstance(plain, str | bytes | bool | np.ndarray) else float(plain)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{name} = {shown(value)}; it must be a finite real number", code)
    if above is not None and not number > above:
        raise InputError(f"{name} = {number!r}; it must be greater than {above:g}", code)
    if least is not None and number < least:
        raise InputError(f"{name} = {number!r}; it must be at least {least:g}", code)
    return number


def integer(
    name: str, value: Any, *, least: int | None = None, most: int | None = None, code: int | None = None
) -> int:
    """An integer from `least` to `most`. A float is refused even if it is whole."""
    number = _scalar(value)
    if isinstance(number, bool) or not isinstance(number, int):
        raise InputError(f"{name} = {shown(value)}; it must be an integer", code)
    if (least is not None and number < least) or (most is not None and number > most):
        if least is not None and most is not None:
            allowed = f"from {least} to {most}"
        else:
            allowed = f"at least {least}" if most is None else f"at most {most}"
        raise InputError(f"{name} = {number}; it must be {allowed}", code)
    if abs(number) >= 2**63:
        raise InputError(f"{name} = {shown(number)}; it must be an integer of at most 64 bits", code)
    return number


def choice(name: str, value: Any, allowed: Collection[T], *, code: int | None = None) -> T:
    """One of `allowed`, and of the same type: 1.0 and True are not 1."""
    plain = _scalar(value)
    for option in allowed:
        if type(plain) is type(option) and plain == option:
            return option
    raise InputError(f"{name} = {shown(value)}; it must be one of {', '.join(map(repr, allowed))}", code)


def finite(name: str, array: NDArray[Any], *, code: int | None = None) -> None:
    """Refuse an array that holds NaN or infinity, naming the first such entry."""
    good = np.isfinite(array)
    if not good.all():
        where = np.unravel_index(np.argmin(good), array.shape)
        entry = f"{name}[{', '.join(map(str, where))}]" if where else name
        raise InputError(f"{entry} = {array[where]}; every entry must be finite", code)


def real_array(
    name: str,
    value: Any,
    shape: tuple[int, ...] | None = None,
    *,
    check_finite: bool = True,
    code: int | None = None,
) -> FloatArray:
    """Anything array-like as float64, for reading. The result may share memory with `value`."""
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries; fill them first", code)
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} = {shown(value)}; it must be an array of real numbers", code)
    if shape is not None and array.shape != shape:
        raise InputError(f"{name} has shape {array.shape}; it must have shape {shape}", code)
    array = array.astype(np.float64, copy=not array.flags.aligned)
    if check_finite:
        finite(name, array, code=code)
    return array


def mesh(name: str, value: Any, *, least: int = 3, code: int | None = None) -> FloatArray:
    """A read-only copy of at least `least` strictly increasing coordinates."""
    points = np.array(real_array(name, value, code=code))
    if points.ndim != 1 or points.size < least:
        raise InputError(f"{name} has shape {points.shape}; it must be 1-D with at least {least} points", code)
    rising = points[1:] > points[:-1]
    if not rising.all():
        i = int(np.argmin(rising))
        raise InputError(
            f"{name} must be strictly increasing, but {name}[{i}] = {points[i]} and {name}[{i + 1}] = {points[i + 1]}",
            code,
        )
    if max(-points[0], points[-1]) > LARGEST_COORDINATE or np.diff(points).min() < 1 / LARGEST_COORDINATE:
        raise InputError(
            f"{name} runs from {points[0]:g} to {points[-1]:g}; its entries must be at most {LARGEST_COORDINATE:g} "
            f"in size and at least {1 / LARGEST_COORDINATE:g} apart, so rescale it",
            code,
        )
    points.flags.writeable = False
    return points


def leading_mesh(name: str, value: Any, count_name: str, count: int, *, code: int | None = None) -> FloatArray:
    """A `mesh` of the first `count` entries. Spare room may follow, but more of the mesh means a wrong count."""
    points = real_array(name, value, check_finite=False, code=code)
    if points.ndim == 1 and points.size > count:
        if (points[count:] > points[count - 1 : -1]).all():
            raise InputError(
                f"{name} has {points.size} points, but {count_name} = {count}; "
                f"to use part of the mesh, pass {name}[:{count}]",
                code,
            )
        points = points[:count]
    if points.shape != (count,):
        raise InputError(f"{name} has shape {points.shape}; it must be 1-D with {count_name} = {count} entries", code)
    return mesh(name, points, code=code)


def output_array(
    name: str,
    value: Any,
    shape: tuple[int, ...] | None = None,
    *,
    dtype: DTypeLike | tuple[DTypeLike, ...] = np.float64,
    code: int | None = None,
) -> NDArray[Any]:
    """An array that can be written in place, of any memory order. It is never copied."""
    if type(value) is np.ndarray and dtype is np.float64 and shape is None and value.dtype == np.float64:
        flags = value.flags  # the usual case, quickly
        if flags.forc and flags.behaved:
            return value
    dtypes = [np.dtype(one) for one in (dtype if isinstance(dtype, tuple) else (dtype,))]
    wanted = f"it is written in place, so it must be a writable NumPy array of {' or '.join(map(str, dtypes))}"
    if not isinstance(value, np.ndarray) or isinstance(value, np.ma.MaskedArray):
        raise InputError(f"{name} is a {type(value).__name__}; {wanted}", code)
    if value.dtype not in dtypes:
        raise InputError(f"{name} has dtype {value.dtype}; {wanted}", code)
    if not value.flags.writeable:
        raise InputError(f"{name} is read-only; {wanted}", code)
    if not value.flags.aligned:
        raise InputError(f"{name} is not aligned in memory, as in a packed record or file; pass a copy of it", code)
    if value.size and any(step == 0 and size > 1 for step, size in zip(value.strides, value.shape, strict=True)):
        raise InputError(f"{name} is a broadcast view whose entries share memory; {wanted}", code)
    if shape is not None and value.shape != shape:
        raise InputError(f"{name} has shape {value.shape}; it must have shape {shape}", code)
    return np.asarray(value)


def memory_limit() -> float:
    """Bytes of memory that this process can have: the machine's, or its control group's if less."""
    try:
        limit = float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    except (AttributeError, ValueError, OSError):
        limit = math.inf
    for path in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        try:
            limit = min(limit, float(Path(path).read_text()))
        except (OSError, ValueError):
            continue
    return limit


_ALWAYS_FITS = 1 << 26


def require_memory(what: str, nbytes: float, advice: str, *, code: int | None = None) -> None:
    """Refuse, before allocating it, what cannot fit in memory."""
    if nbytes > _ALWAYS_FITS and nbytes > (limit := memory_limit()):
        raise InputError(
            f"{what} needs {nbytes / 2**30:.3g} GiB of memory and there are {limit / 2**30:.3g} GiB; {advice}",
            code,
        )


def require_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module.partition('.')[0]}, which comes with pypdetwo's extra {extra!r}: "
            f'in the checkout, run pip install ".[{extra}]"'
        ) from error
