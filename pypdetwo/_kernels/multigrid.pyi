from .._checks import FloatArray
from .stencil_matrix import StencilMatrix
from .system import LinearSolver

MAX_FIELDS: int

class MultigridSolver(LinearSolver):
    def __init__(self, matrix: StencilMatrix, mass: FloatArray | None = None, threads: int = 1) -> None: ...
    @property
    def depths(self) -> list[int]: ...
