"""One published value, its computed counterpart and the verdict."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Known:
    """A published value that is known not to reproduce, and the independent value that stands in for it."""

    value: float
    reason: str
    kind: Literal["misprint", "differs"] = "misprint"


@dataclass(frozen=True)
class Check:
    """`computed` must be within the absolute `tolerance` of `published`, or of ``known.value`` if given."""

    table: str
    quantity: str
    published: float
    computed: float
    tolerance: float = 0.0
    known: Known | None = None

    @property
    def passed(self) -> bool:
        target = self.published if self.known is None else self.known.value
        return bool(abs(self.computed - target) <= self.tolerance)

    @property
    def verdict(self) -> str:
        if not self.passed:
            return "MISMATCH"
        return "ok" if self.known is None else self.known.kind
