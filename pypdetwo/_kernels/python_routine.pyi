from collections.abc import Callable, Mapping
from typing import Any

from .._routines.signature import Signature
from .routine import Routine

class PlainRoutine(Routine):
    def __init__(
        self,
        name: str,
        signature: Signature,
        sizes: Mapping[str, int],
        code: int | None,
        function: Callable[..., Any],
    ) -> None: ...

class VectorizedRoutine(PlainRoutine): ...
