from collections.abc import Callable

from .system import LinearSolver

class HostedSolver(LinearSolver):
    def __init__(self, n: int) -> None: ...

class FallbackSolver(LinearSolver):
    def __init__(
        self, iterative: LinearSolver, make_direct: Callable[[], LinearSolver | None], patience: int
    ) -> None: ...
