from collections.abc import Callable, Collection, Mapping

from .._routines.signature import Signature
from .routine import Routine

class Gate:
    def __init__(self, hook: int, fail: int, explain: Callable[[str, str], Exception]) -> None: ...

class PointerRoutine(Routine):
    def __init__(
        self,
        name: str,
        signature: Signature,
        sizes: Mapping[str, int],
        code: int | None,
        address: int,
        owner: object,
        kept: Collection[str] = (),
        gate: Gate | None = None,
    ) -> None: ...
    def offer_loop(self, address: int) -> None: ...
    def starting(self) -> None: ...
