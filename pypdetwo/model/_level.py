"""One refined level of a locally refined grid."""

from dataclasses import dataclass

from .._checks import FloatArray


@dataclass(frozen=True, eq=False, repr=False)
class Level:
    """The nodes of one refined level at one time: a part of a uniform grid.

    Attributes
    ----------
    x, y : ndarray, shape (points,)
        Where the nodes are.
    spacing : (float, float)
        The mesh widths in x and y.
    fields : dict of ndarray, shape (points,)
        The values there. ``level["u"]`` is short for ``level.fields["u"]``.
    """

    x: FloatArray
    y: FloatArray
    spacing: tuple[float, float]
    fields: dict[str, FloatArray]

    def __getitem__(self, name: str) -> FloatArray:
        return self.fields[name]

    def __repr__(self) -> str:
        return f"<level of {self.x.size} nodes, spacing {self.spacing[0]:g} x {self.spacing[1]:g}>"
