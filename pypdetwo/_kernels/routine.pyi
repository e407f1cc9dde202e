from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

from .._routines.signature import Signature

UNSET_BITS: int

class Routine:
    name: str
    signature: Signature
    code: int | None
    compiled: bool
    batch: int
    bad_arg: int
    bad_point: int
    bad_entry: int
    def __init__(self, name: str, signature: Signature, sizes: Mapping[str, int], code: int | None) -> None: ...
    def __call__(self, count: int, *arrays: NDArray[Any]) -> int: ...
    def failure(self) -> str: ...
    def lend(self, name: str, *arrays: NDArray[Any]) -> None: ...
    def refresh(self) -> None: ...
