from numpy.typing import ArrayLike

from .._checks import FloatArray

def polynomial_weights(nodes: ArrayLike, at: ArrayLike, order: int) -> FloatArray: ...
