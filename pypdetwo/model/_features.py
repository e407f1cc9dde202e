"""What a problem has that some method may be unable to take."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ._anchored import floating_parts
from ._points import FIRST
from .grid import Grid

if TYPE_CHECKING:
    from ._discretisation import Discretisation
    from ._equations import Equations

FEATURES = (
    "common",  # made by Problem.from_common; then "backward" is the only other feature that is listed
    "backward",
    "net",
    "nonuniform",  # a Grid that is not evenly spaced
    "periodic",
    "mask",
    "several_fields",
    "algebraic",
    "floating",  # an algebraic field whose level is free
    "diffusion",
    "cross_diffusion",
    "flux",
    "first_derivatives",  # read by the source, like the next two
    "second_derivatives",  # u_xx or u_yy
    "mixed_derivative",
    "dirichlet",
    "neumann",
    "robin",
    "outflow",
    "condition",
    "coupled_condition",  # a Dirichlet value that reads a field, or any of the three that reads a derivative
    "boundary_equation",  # a condition that the discretisation imposes as an algebraic equation
)

_EVEN = 1e-9  # mesh widths that differ by less than this part of themselves are equal


def features(equations: "Equations", discretisation: "Discretisation | None", backward: bool) -> dict[str, str]:
    """For each key of FEATURES that applies, words that name the first term of that kind."""
    found = {"backward": "a run backward in time"} if backward else {}
    if discretisation is None:
        return {"common": "the PDETWO routines of Problem.from_common", **found}
    for feature, words in (*_of_grid(equations), *_of_terms(equations), *_of_conditions(equations)):
        found.setdefault(feature, words)
    for field, _ in floating_parts(discretisation)[:1]:
        found["floating"] = f"the algebraic field {equations.names[field]!r}, whose level no condition fixes"
    for patch in discretisation.boundary.equations[:1]:
        condition = patch.condition
        found["boundary_equation"] = (
            f"the {type(condition.given).__name__} at {condition.label}, which is an algebraic equation here"
        )
    return found


def _of_grid(equations: "Equations") -> Iterator[tuple[str, str]]:
    grid = equations.grid
    if not isinstance(grid, Grid):
        yield "net", "a curvilinear Net"
    else:
        for name, widths in (("x", np.diff(grid.x)), ("y", np.diff(grid.y))):
            if np.ptp(widths) > _EVEN * widths.mean():
                yield "nonuniform", f"a grid whose {name} is not evenly spaced"
    if any(grid.periodic):
        yield "periodic", "a periodic grid"
    if not grid.mask.all():
        yield "mask", "a grid with a mask"


def _of_terms(equations: "Equations") -> Iterator[tuple[str, str]]:
    names = equations.names
    if len(names) > 1:
        yield "several_fields", f"more than one field ({', '.join(names)})"
    for field in equations.algebraic:
        yield "algebraic", f"the algebraic field {names[field]!r}"
    for term in equations.diffusion:
        if term.row == term.column:
            yield "diffusion", term.label
        else:
            yield "cross_diffusion", f"the cross diffusion {term.label}"
    if equations.has_flux:
        yield "flux", "flux"
    for field, which in sorted(equations.source_reads):
        words = f"s.{names[field]}_{which} in source"
        if which == "xy":
            yield "mixed_derivative", f"the mixed derivative {words}"
        elif which:
            yield "first_derivatives" if which in FIRST else "second_derivatives", f"the derivative {words}"


def _of_conditions(equations: "Equations") -> Iterator[tuple[str, str]]:
    for by_side in equations.conditions:
        for condition in by_side.values():
            words = f"the {type(condition.given).__name__} at {condition.label}"
            yield condition.kind, words
            if condition.kind != "condition" and condition.reads_derivatives:
                yield "coupled_condition", f"{words}, which reads a derivative"
            elif condition.kind == "dirichlet" and condition.reads:
                yield "coupled_condition", f"{words}, which reads a field"
