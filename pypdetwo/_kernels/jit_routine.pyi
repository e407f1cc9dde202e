from collections.abc import Mapping

from .._routines.numba_loop import Loop
from .._routines.signature import Signature
from .routine import Routine

class JitRoutine(Routine):
    def __init__(
        self, name: str, signature: Signature, sizes: Mapping[str, int], code: int | None, loop: Loop, plain: Routine
    ) -> None: ...
