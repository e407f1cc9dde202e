"""Seeded arguments for one call of a user routine, of the kind that its solver would pass."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import integer, real_array, shown
from .._errors import InputError
from .._routines.signature import Arg, Signature

Arguments = dict[str, NDArray[Any]]

_COORDINATES = ("x", "y", "xpts", "ypts")
_TIMES = ("t", "dt", "dtnew")
_ON_AN_EDGE = 0.5  # the share of coordinates put at an end of their range, where boundary routines branch
_SIDES = 4
_MOST_EQUATIONS, _MOST_POINTS = 1000, 10_000
_DEFAULT_SIZES = {"nvp": 0, "npts": 24, "rows": 5, "columns": 6}


class Sampler:
    """`given` holds sizes, and for any real input a value or a range (low, high)."""

    def __init__(self, signature: Signature, given: Mapping[str, Any]) -> None:
        self.signature = signature
        names = {arg.name for arg in signature.args}
        needed: list[str] = [name for name in ("npde", "nv", "n", "ml", "mu") if name in names]
        needed += ["nv"] if "m" in names else []
        optional: list[str] = [name for name in ("npts", "rows") if name in names]
        optional += ["nvp"] * ("nv" in needed) + ["columns"] * ("rows" in names)
        reals = {arg.name: arg for arg in signature.args if arg.kind == "real" and arg.intent in ("in", "inout")}
        if unknown := given.keys() - {*needed, *optional, *reals}:
            allowed = ", ".join([*needed, *optional, *reals])
            raise InputError(f"{signature.role} has no size or input {min(unknown)!r}; it has {allowed}")
        if absent := [name for name in needed if name not in given]:
            raise InputError(f"to compare {signature.role}, give {', '.join(name + '=...' for name in absent)}")
        self.sizes = {name: _size(name, given.get(name, _DEFAULT_SIZES.get(name))) for name in needed + optional}
        self.ranges = {name: _range(name, given[name]) for name in reals if name in given}
        self._derive_sizes()

    def _derive_sizes(self) -> None:
        sizes = self.sizes
        if "nv" in sizes:
            sizes["nvu"] = sizes["nv"] - integer("nvp", sizes["nvp"], most=min(1, sizes["nv"] - 1))
        if "npts" in sizes:
            sizes["nbpts"] = (sizes["npts"] + 1) // 2
        if "ml" in sizes:  # square, to hold the band as either DRIVEB or DRIVEP lays it out
            sizes["n0"] = sizes["columns"] = max(sizes["n"], sizes["ml"] + sizes["mu"] + 1)
        if self.signature.role == "monitr":
            points = _DEFAULT_SIZES["npts"]
            sizes.update(nlev=2, points=points, values=points * sizes["npde"])

    def draw(self, rng: np.random.Generator, positive: bool) -> Arguments:
        """One array for each argument. With `positive` the state is, so that roots and logarithms exist."""
        drawn: Arguments = {}
        for arg in self.signature.args:
            shape = tuple(map(int, arg.dims(self.sizes)))
            if arg.kind != "real":
                drawn[arg.name] = np.array(self._integers(arg, rng), np.int32)
            elif arg.intent in ("in", "inout"):
                drawn[arg.name] = np.array(self._reals(arg, shape, rng, positive), order="F")
            else:
                drawn[arg.name] = np.zeros(shape, order="F")
        return drawn

    def _reals(self, arg: Arg, shape: tuple[int, ...], rng: np.random.Generator, positive: bool) -> Any:
        coordinate = arg.name in _COORDINATES and len(shape) < 2
        usual = (0.0, 1.0) if coordinate or arg.name in _TIMES else (0.1, 2.0) if positive else (-2.0, 2.0)
        low, high = self.ranges.get(arg.name, usual)
        values = rng.uniform(low, high, shape)
        if coordinate:
            return np.where(rng.random(shape) < _ON_AN_EDGE, rng.choice([low, high], shape), values)
        return values

    def _integers(self, arg: Arg, rng: np.random.Generator) -> Any:
        sizes = self.sizes
        coarse = sizes.get("points", 0) // 3
        match arg.name:
            case "nside":
                return rng.integers(1, _SIDES + 1)
            case "m":
                return rng.integers(1, sizes["nv"] + 1)
            case "r" | "k":  # a point with all its neighbours
                return rng.integers(1, sizes["rows" if arg.name == "r" else "columns"] - 1)
            case "lbnd":
                return np.sort(rng.permutation(sizes["npts"])[: sizes["nbpts"]]) + 1
            case "ngpts":
                return [coarse, sizes["points"] - coarse]
            case "lsol":
                return [0, coarse * sizes["npde"]]
            case "tlast":
                return rng.integers(2)
        return sizes.get(arg.name, 0)


def _size(name: str, value: object) -> int:
    least = {"nvp": 0, "ml": 0, "mu": 0, "rows": 3, "columns": 3}.get(name, 1)
    return integer(name, value, least=least, most=_MOST_POINTS if name == "npts" else _MOST_EQUATIONS)


def _range(name: str, value: object) -> tuple[float, float]:
    ends = real_array(name, value)
    if ends.shape not in ((), (2,)) or ends.flat[0] > ends.flat[-1]:
        raise InputError(f"{name} = {shown(value)}; it must be a number or a range (low, high)")
    return float(ends.flat[0]), float(ends.flat[-1])
