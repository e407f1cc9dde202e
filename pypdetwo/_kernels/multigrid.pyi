from .._checks import FloatArray
from .stencil_matrix import StencilMatrix
from .system import LinearSolver

MAX_FIELDS: int

def before_fork() -> None: ...

class MultigridSolver(LinearSolver):
    caution: float
    def __init__(self, matrix: StencilMatrix, mass: FloatArray | None = None, threads: int = 1) -> None: ...
    @property
    def depths(self) -> list[int]: ...
