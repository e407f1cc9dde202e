from .._checks import FloatArray
from .routine import Routine
from .stencil_matrix import StencilMatrix
from .system import Jacobian

class UserJacobian(Jacobian):
    band: FloatArray
    def __init__(
        self, pdb: Routine, n: int, ml: int, mu: int, transposed: bool, matrix: StencilMatrix | None = None
    ) -> None: ...
