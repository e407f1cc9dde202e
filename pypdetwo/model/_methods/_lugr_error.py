"""The local error of a BDF2 step, estimated on the base grid from the last few solutions.

D03RAF's own time monitor bounds the change in a step, which is not what `rtol` and `atol` mean.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._checks import FloatArray
from .._dense import Piece

KEPT = 3  # solutions: enough for a third difference with the next


class Sample(NamedTuple):
    """The base grid at one time, with the shape (fields, points).

    `watched` is `u`, but with the algebraic unknowns as they were before injection: injected, they jump
    whenever a finer level comes or goes.
    """

    t: float
    u: FloatArray
    watched: FloatArray


def _error(past: Sequence[Sample], new: Sample) -> FloatArray:
    """With fewer than `KEPT` samples this is of lower order, and so too large."""
    if len(past) == 1:
        return new.watched - past[0].watched
    miss = new.watched - Piece.through([s.t for s in past], [s.watched for s in past])(new.t)
    one, two, *three = (new.t - sample.t for sample in reversed(past))
    return miss * (one * two / ((one + two) * three[0]) if three else one / two)


def monitor(past: Sequence[Sample], new: Sample, tolerance: FloatArray, judged: NDArray[np.bool_]) -> float:
    """A number that is proportional to the step, and 1 if the `judged` unknowns are just within `tolerance`."""
    squares = np.square(_error(past, new) / tolerance)
    return float((squares.sum(where=judged) / squares.size) ** (0.5 / len(past)))
