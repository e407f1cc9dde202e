from .._checks import FloatArray
from .._elliptic.basis import Basis
from .mode_lines import PivotedModes, SweptModes

class Separable:
    def __init__(
        self,
        x_bands: FloatArray,
        y_bands: FloatArray,
        basis: Basis,
        swept: SweptModes | None,
        pivoted: PivotedModes | None,
        null_vectors: tuple[FloatArray, FloatArray] | None,
        refine: bool,
    ) -> None: ...
