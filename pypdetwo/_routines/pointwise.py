"""A check that a ``@vectorized`` routine treats each point on its own.

``np.sum(u)`` adds the components of one point in the plain form, but those of all points in this one, and
nothing else would show it.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from .._errors import SolverWarning
from .signature import Signature, T

# A routine of time is first checked well into a run. Early batches often hold the same value at every point, and a
# lone call of `pdetwo` or `psetm` should make exactly the original's evaluations.
_FIRST_IN_TIME, _SPACING = 128, 8
_AGREEMENT = 1e-6  # leaves room for an iteration that goes on until all points have converged


class Pointwise:
    """Calls the function, and now and then calls it also with half of the points changed.

    The other half keep their places in a batch of the same size, so not even their rounding should change.
    """

    def __init__(self, name: str, function: Callable[..., Any], signature: Signature) -> None:
        self._name, self._function, self._signature = name, function, signature
        self._first = next(k for k, arg in enumerate(signature.python_args) if not arg.shared)
        self._batches, self._due = 0, _FIRST_IN_TIME if T in signature.args else 1

    def __call__(self, *values: Any) -> Any:
        count = values[self._first].shape[-1]
        self._batches += count > 1
        if self._batches != self._due:
            return self._function(*values)
        self._due *= _SPACING
        others = self._with_other_neighbours(values, count)
        found = self._outputs(others, self._function(*others), count)
        returned = self._function(*values)  # last, for a routine that records what it was given
        expected = self._outputs(values, returned, count)
        for output in expected:
            if output in found and not _agree(found[output][..., ::2], expected[output][..., ::2]):
                self._due = -1
                warnings.warn(
                    f"{self._name} is @vectorized, but its {output} at one point changes with the other points, or "
                    "from call to call. The last axis runs over the points: write np.sum(u, axis=0) for np.sum(u), "
                    "and likewise for max, mean and norm",
                    SolverWarning,
                    stacklevel=2,
                )
                break
        return returned

    def _with_other_neighbours(self, values: tuple[Any, ...], count: int) -> list[Any]:
        """Copies in which each point at an odd place repeats one point, so all are still points of the problem."""
        points = np.arange(count)
        points[1::2] = count // 6 * 2  # off the middle, where a symmetric sum would not change
        others = list(values)
        for k, arg in enumerate(self._signature.python_args):
            if not arg.shared:
                others[k] = np.empty_like(values[k])
                others[k][...] = values[k][..., points]
                others[k].flags.writeable = arg.intent != "in"
        return others

    def _outputs(self, values: Any, returned: Any, count: int) -> dict[str, Any]:
        """Copies of the outputs by name. What is malformed is left for the kernel to report."""
        args, results = self._signature.python_args, self._signature.results
        outputs = {arg.name: value.copy() for arg, value in zip(args, values, strict=True) if arg.intent != "in"}
        try:
            for arg, value in zip(results, returned if len(results) > 1 else [returned], strict=False):
                outputs[arg.name] = np.broadcast_to(value, count).astype(np.float64, casting="same_kind")
        except (TypeError, ValueError):
            return {}
        return outputs


def _agree(found: Any, expected: Any) -> bool:
    """Each entry is judged by its own largest size, and only where both are finite."""
    finite = np.isfinite(found) & np.isfinite(expected)
    found, expected = np.where(finite, found, 0) / 2, np.where(finite, expected, 0) / 2  # halves cannot overflow
    return bool((abs(found - expected) <= _AGREEMENT * abs(expected).max(axis=-1, keepdims=True)).all())
