"""The result of `solve`."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import FloatArray, real_array
from .._errors import InputError
from ._dense import DenseOutput
from ._level import Level

__all__ = ["Solution"]

FAILED, FINISHED, STOPPED_BY_EVENT = -1, 0, 1


class Solution:
    """The fields of a run at its output times, with all that is needed to go on."""

    __module__ = "pypdetwo"

    def __init__(
        self,
        grid: Any,
        t: ArrayLike,
        fields: Mapping[str, ArrayLike],
        *,
        method: str = "",
        stats: Mapping[str, int | float | str] | None = None,
        status: int = FINISHED,
        message: str = "",
        t_events: Sequence[FloatArray] | None = None,
        y_events: Sequence[Mapping[str, FloatArray]] | None = None,
        levels: Sequence[Sequence[Level]] | None = None,
        sol: DenseOutput | None = None,
        checkpoint: Mapping[str, Any] | None = None,
    ) -> None:
        self.grid = grid
        self.t = real_array("t", t)
        if self.t.ndim != 1:
            raise InputError(f"t has shape {self.t.shape}; it must be 1-D")
        shape = (self.t.size, *grid.shape)
        self.fields = {
            name: real_array(f"field {name!r}", values, shape, check_finite=False)
            for name, values in fields.items()
        }
        self.method, self.status, self.message = method, status, message
        self.stats = dict(stats or {})
        self.t_events = None if t_events is None else [np.asarray(times, dtype=float) for times in t_events]
        self.y_events = None if y_events is None else [dict(states) for states in y_events]
        self.levels = None if levels is None else [tuple(refined) for refined in levels]
        self.sol = sol
        self._checkpoint = None if checkpoint is None else dict(checkpoint)

    @property
    def success(self) -> bool:
        """Whether the run reached the end of its interval or a terminal event."""
        return self.status >= FINISHED

    def __getitem__(self, name: str) -> FloatArray:
        if not isinstance(name, str) or name not in self.fields:
            raise KeyError(f"there is no field {name!r}; the fields are {', '.join(map(repr, self.fields))}")
        return self.fields[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.fields)
