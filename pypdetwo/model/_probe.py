"""Trial calls of a user's function before the first step: is it pointwise, and what does it read?"""

import inspect
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._checks import FloatArray
from .._errors import InputError
from ._points import FIRST, SECOND, Points, Values

_SAMPLE = 61  # points in the larger trial batch, at most
_NUDGE = 1e-3  # trial values differ from point to point by this much, even if the initial values do not
_AGREEMENT = 1e-9  # far above the rounding by which vector and scalar loops may differ
_NOT_FOR_ARRAYS = re.compile(
    "truth value of an array|converted to Python scalars|broadcast|out of bounds for|too many indices"
    "|cannot reshape|mismatch in its core dimension"
)


def require_arguments(label: str, function: Callable[..., Any], names: Sequence[str]) -> None:
    """Refuse a function that cannot be called with these positional arguments."""
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):
        return
    try:
        signature.bind(*names)
    except TypeError:
        raise InputError(f"{label} takes {signature}; it must take ({', '.join(names)})") from None


@contextmanager
def explained(label: str) -> Iterator[None]:
    """Name the function in NumPy's complaints about code written for one point or for the whole grid."""
    try:
        yield
    except (TypeError, ValueError, IndexError) as error:
        if isinstance(error, InputError) or not _NOT_FOR_ARRAYS.search(str(error)):
            raise
        raise InputError(
            f"{label} is not a pointwise NumPy expression ({error}); it gets arrays of points, so use "
            "numpy.where for `if`, numpy.sin for math.sin, and no array of the grid's shape"
        ) from error


class Probe:
    """Two overlapping batches drawn from some nodes, on which a pointwise function must agree."""

    def __init__(
        self, names: Sequence[str], t: float, grid: Any, where: Any, state: FloatArray, with_normal: bool = False
    ) -> None:
        """`where` is true at the nodes to draw from."""
        random = np.random.default_rng(0)
        candidates = np.flatnonzero(where)
        chosen = random.choice(candidates, min(candidates.size, _SAMPLE), replace=False)
        i, j = np.divmod(chosen, where.shape[1])
        self._names, self._t, self._normal = names, t, None
        self._x, self._y = (coordinate[i, j] for coordinate in grid.nodes)
        if with_normal:
            outward = grid._region.outward[:, i, j].astype(float)  # near enough to the normal for a trial
            self._normal = outward / np.hypot(*outward)
        # The nudge is towards the middle of a field's range, where the function is surely defined.
        values = state.reshape(len(names), -1).take(candidates, axis=1)
        low, high = values.min(axis=1, keepdims=True), values.max(axis=1, keepdims=True)
        sample = state[:, i, j]
        towards = np.where(high > low, (low + high) / 2 - sample, np.where(low == 0, 1.0, -low))
        self._values = sample + _NUDGE * random.random(sample.shape) * towards
        self._slopes = {which: _NUDGE * random.standard_normal(sample.shape) for which in FIRST + SECOND}
        self._parts = np.array_split(random.permutation(chosen.size), [chosen.size // 3 + 1])

    def _points(self, part: Any, derivatives: bool) -> Points:
        def derivative(field: int, which: str) -> FloatArray:
            return self._slopes[which][field, part]  # type: ignore[no-any-return]

        normal = None if self._normal is None else self._normal[:, part]
        return Points(
            self._names, self._t, self._x[part], self._y[part], self._values[:, part],
            derivative if derivatives else None, normal,
        )  # fmt: skip

    def reads(
        self, label: str, function: Callable[[Points], Sequence[Values]], derivatives: bool
    ) -> set[tuple[int, str]]:
        """The (field, derivative) pairs that `function` reads. It is refused unless it is pointwise."""
        whole = self._points(slice(None), derivatives)
        with explained(label):
            expected = [np.array(np.broadcast_to(one, whole.x.shape)) for one in function(whole)]
            read = set(whole._read)
            for part in filter(len, self._parts):
                points = self._points(part, derivatives)
                found = function(points)
                read |= points._read
                if len(found) != len(expected) or not all(map(_agree, found, expected, [part] * len(found))):
                    raise InputError(
                        f"{label} is not pointwise: its value at a point changed with the other points of the "
                        "batch, or from call to call. It may not use sums, means, shifts, differences or "
                        "random numbers; for derivatives, a source can read s.u_x and the like"
                    )
        return read


def _agree(found: Values, expected: FloatArray, part: Any) -> bool:
    size = np.abs(expected[np.isfinite(expected)]).max(initial=0.0)
    return bool(np.allclose(found, expected[part], rtol=0, atol=_AGREEMENT * size, equal_nan=True))
