from numpy.typing import ArrayLike

from .stencil_matrix import StencilMatrix
from .system import Jacobian, System

class DifferenceJacobian(Jacobian):
    matrix: StencilMatrix
    def __init__(self, system: System, matrix: StencilMatrix, colours: ArrayLike) -> None: ...
