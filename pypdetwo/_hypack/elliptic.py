"""The solver for the elliptic variable, on SEPELI's core."""

from collections.abc import Sequence

from .._checks import FloatArray
from .._elliptic import Axis, End, coefficients, elliptic_solver
from .._kernels.elliptic import Elliptic
from .._kernels.hypack_differences import DIRICHLET, MIXED, PERIODIC, SKEW, SYMMETRIC
from .._kernels.routine import Routine
from .lines import BOTTOM, LEFT, RIGHT, TOP

LEAST_NODES = 7  # in each direction, for the deferred correction

_ENDS = {
    PERIODIC: End.PERIODIC,
    SYMMETRIC: End.MIXED,
    SKEW: End.DIRICHLET,
    DIRICHLET: End.DIRICHLET,
    MIXED: End.MIXED,
}


def solver_for(
    nodes: Sequence[FloatArray],
    terms: Sequence[FloatArray | Routine],
    types: Sequence[int],
    radius: int,
    code: int | None = None,
) -> Elliptic:
    """`nodes` and `terms` are given for x and for y, and `types` for each side.

    A term is PCOFX or PCOFY, or its three results at all nodes.
    """
    axes = []
    for points, term, low, high in zip(nodes, terms, (LEFT, BOTTOM), (RIGHT, TOP), strict=True):
        ends = _ENDS[types[low]], _ENDS[types[high]]
        a, b, c = coefficients(term, points, *ends) if isinstance(term, Routine) else term
        axes.append(Axis(points, a, b, c, *ends))
    return elliptic_solver(axes[0], axes[1], 2 * radius, code=code)
