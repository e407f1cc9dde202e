"""The user's grid lines x = g_k(y) and y = f_r(x): calling them, crossing them and differentiating them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks import FloatArray, shown
from .._errors import InputError
from ._metrics import Sample
from ._probe import require_arguments
from ._region import IndexArray, first_node

LineFunction = Callable[[int, FloatArray], Any]

_EPSILON = np.finfo(float).eps
_MAX_ITERATIONS = 200
_ACCEPTED_GAP = 1e-12  # between two lines at their node, relative to the largest coordinate
_DERIVATIVE_SLACK = 0.01  # a given derivative may differ from a difference quotient by this part of the largest


class Family:
    """One family of lines. `name`, `index` and `argument` are g, k and y, or f, r and x."""

    def __init__(self, function: LineFunction, name: str, index: str, argument: str) -> None:
        self.function, self.name, self.argument = function, name, argument
        self.call = f"{name}({index}, {argument})"
        if not callable(function):
            raise InputError(f"{name} = {shown(function)}; it must be a function {self.call}")
        require_arguments(name, function, (index, argument))

    def __call__(self, lines: IndexArray, at: FloatArray) -> FloatArray:
        """What the function gives on line ``lines[m]`` at ``at[m]``: shape (1 or 3, *at.shape), maybe NaN."""
        values, fewest = np.empty((3, *at.shape)), 3
        with np.errstate(all="ignore"):  # the search for a node may stray beyond the end of a line
            for m, (line, row) in enumerate(zip(lines.tolist(), np.array(at, order="C"), strict=True)):
                parts = self._one(line, row)
                fewest = min(fewest, len(parts))
                for order, part in enumerate(parts):
                    values[order, m] = part
        return values[:fewest]

    def _one(self, line: int, at: FloatArray) -> list[FloatArray]:
        result = self.function(line, at)
        parts = [np.asarray(part) for part in (result if isinstance(result, tuple) else (result,))]
        fit = all(part.dtype.kind in "fiu" and part.shape in ((), at.shape) for part in parts)
        if not fit or len(parts) not in (1, 3):
            raise InputError(
                f"{self.name}({line}, {self.argument}) returned {shown(result)}; it must return a number "
                f"or an array shaped like {self.argument}, or a tuple of that and its first two derivatives"
            )
        return parts

    def _defined(self, lines: IndexArray, at: FloatArray) -> FloatArray:
        values = self(lines, at)
        undefined = ~np.isfinite(values.sum(axis=0))
        if undefined.any():
            m, along = first_node(undefined)
            node = (m, along) if self.name == "g" else (along, m)
            raise InputError(
                f"{self.name}({lines[m]}, {at[m, along]:g}) is not finite, and node {node} needs it; lines "
                "must be defined somewhat beyond the region (Net(x, y) needs the nodes only)"
            )
        return values

    def _quotients(self, lines: IndexArray, at: FloatArray, middle: FloatArray, step: float) -> FloatArray:
        below, above = (self._defined(lines, at + shift)[0] - middle for shift in (-step, step))
        return np.stack([middle, (above - below) / (2 * step), (above + below) / step**2])

    def sampler(self, across: FloatArray, along: FloatArray) -> Sample:
        """The lines with two derivatives, for a net with nodes ``across[m] = function(m, along[m])``."""
        extent = float(np.ptp(along))
        largest = max(np.abs(across).max(), np.abs(along).max())
        step = extent * (_EPSILON * largest / extent) ** 0.25  # balances rounding and truncation
        own = np.arange(len(along))
        given = self._defined(own, along)
        if len(given) > 1:
            self._compare(given, self._quotients(own, along, given[0], step), along, extent)

        def sample(lines: IndexArray, at: FloatArray) -> FloatArray:
            values = self._defined(lines, at)
            return values if len(values) > 1 else self._quotients(lines, at, values[0], step)

        return sample

    def _compare(self, given: FloatArray, found: FloatArray, at: FloatArray, extent: float) -> None:
        for order, word, floor in ((1, "first", 1.0), (2, "second", 1 / extent)):
            gaps = np.abs(given[order] - found[order])
            if gaps.max() > _DERIVATIVE_SLACK * max(np.abs(found[order]).max(), _DERIVATIVE_SLACK * floor):
                worst = first_node(gaps == gaps.max())
                raise InputError(
                    f"{self.name}({worst[0]}, {at[worst]:g}) gives {given[order][worst]:g} for its {word} "
                    f"derivative, but its values give {found[order][worst]:g}; correct it, or return the "
                    "values alone"
                )


def crossings(g: Family, f: Family, guess: FloatArray) -> FloatArray:
    """The nodes (2, nx, ny), by a damped secant iteration on y - f_r(g_k(y)) that starts from y = `guess`."""
    ks, rs = map(np.arange, guess.shape)

    def gap_at(y: FloatArray) -> tuple[FloatArray, FloatArray]:
        x = g(ks, y)[0]
        return x, np.where(np.isfinite(x), y - f(rs, x.T)[0].T, np.nan)

    y = np.array(guess)
    slope, damping = np.ones_like(y), np.ones_like(y)
    with np.errstate(all="ignore"):
        x, gap = gap_at(y)
        for _ in range(_MAX_ITERATIONS):
            step = -damping * gap / slope
            moving = np.abs(step) > _EPSILON * np.abs(y).max()
            if not moving.any():
                break
            trial = np.where(moving, y + step, y)
            trial_x, trial_gap = gap_at(trial)
            secant = (trial_gap - gap) / (trial - y)
            np.copyto(slope, secant, where=np.isfinite(secant) & (secant != 0))
            better = np.abs(trial_gap) < np.abs(gap)
            for kept, new in ((x, trial_x), (y, trial), (gap, trial_gap)):
                np.copyto(kept, new, where=better)
            damping = np.where(better, 1.0, damping / 2)
    nodes = np.stack([x, y])
    missed = ~(np.abs(gap) <= _ACCEPTED_GAP * np.abs(nodes).max(where=np.isfinite(nodes), initial=0.0))
    if missed.any():
        k, r = first_node(missed)
        raise InputError(
            f"node ({k}, {r}) was not found: x = g({k}, y) and y = f({r}, x) do not cross near y = "
            f"{guess[k, r]:g}, or are not finite there; pass a better guess of y"
        )
    return nodes
