from .._checks import FloatArray
from .history import History
from .system import Jacobian, LinearSolver, System

class Corrector:
    jacobian: Jacobian | None
    solver: LinearSolver | None
    miter: int
    nfe: int
    nje: int
    factorisations: int
    iterations: int
    def __init__(self, system: System, history: History, atol: FloatArray | None) -> None: ...
    def configure(self, miter: int, jacobian: Jacobian | None, solver: LinearSolver | None, reuse: bool) -> None: ...
