from .system import LinearSolver

class HostedSolver(LinearSolver):
    def __init__(self, n: int) -> None: ...
