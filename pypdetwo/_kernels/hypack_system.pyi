from collections.abc import Callable

from .._checks import FloatArray
from .elliptic import Elliptic
from .hypack_terms import Terms
from .runge_kutta import StagedSystem

class HypackSystem(StagedSystem):
    terms: Terms
    def __init__(
        self,
        terms: Terms,
        elliptic: Elliptic | None,
        describe: Callable[[float, int, int, float, float | None], Exception],
    ) -> None: ...
    def complete(self, t: float, w: FloatArray) -> int: ...
