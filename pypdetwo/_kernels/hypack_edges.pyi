from collections.abc import Callable

from .hypack_terms import Terms

class Edges:
    def __init__(self, terms: Terms, describe: Callable[[float, int, int, float, float | None], Exception]) -> None: ...
