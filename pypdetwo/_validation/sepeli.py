"""SEPELI against FISHPACK's published example and recorded runs of the original."""

from collections.abc import Iterator
from math import cos, exp, floor, log10, sin

import numpy as np

from .._reference import load
from ..examples import sepeli as example
from ..legacy.sepeli import sepeli
from .check import Check

# COFX and COFY of each recorded problem.
RECORDED = {
    "dirichlet": (lambda x: (1 + x * x, x, -1), lambda y: (2 + sin(y), -1, -y)),
    "mixed": (lambda x: (exp(x), 1 - x, -x * x), lambda y: (1 + y * y, cos(y), -0.5)),
    "dirichlet_mixed": (lambda x: (2 + x, -3, 0), lambda y: (1, 2 * y, -1)),
    "periodic_x": (lambda x: (2 + cos(x), sin(x), -1), lambda y: (1 + y, 0.5, 0)),
    "periodic_y": (lambda x: (1 + x, 1, -x), lambda y: (1.5 + 0.5 * sin(y), 0.3 + 0.4 * cos(y), -1)),
    "singular_neumann": (lambda x: (1 + x, 0.5, 0), lambda y: (exp(-y), y, 0)),
    "singular_periodic": (lambda x: (1, 0, 0), lambda y: (1, 0, 0)),
    "convection": (lambda x: (1, 70, 0), lambda y: (1, -55, 0)),
    "smallest": (lambda x: (1 + x, 1, -1), lambda y: (2, -y, 0)),
}

_PRINTED_DIGITS = 6
_TOLERANCE = 1e-10
_TOLERANCE_PERIODIC_Y = 1e-8  # there the original loses more to rounding


def checks() -> Iterator[Check]:
    """The published errors, then every recorded run."""
    published = load("sepeli/published.json")["largest_relative_error"]
    for order, error in example.run().items():
        value = published[str(order)]
        half_unit = 0.5 * 10.0 ** (floor(log10(value)) + 1 - _PRINTED_DIGITS)
        yield Check("SEPELI, FISHPACK's example", f"largest relative error, order {order}", value, error, half_unit)
    for name in RECORDED:
        yield from recorded_checks(name)


def recorded_checks(name: str) -> Iterator[Check]:
    """The difference from the original over all nodes, relative to max|u|, and PERTRB if it is not 0."""
    table = "SEPELI, recorded runs of FISHPACK 4.1"
    run, (cofx, cofy) = load(f"sepeli/{name}.json"), RECORDED[name]
    tolerance = _TOLERANCE_PERIODIC_Y if run["arguments"]["nbdcnd"] == 0 else _TOLERANCE
    for order, result in run["results"].items():
        usol, expected = np.array(run["arguments"]["usol"]), np.array(result["usol"])
        pertrb, _ = sepeli(0, int(order), cofx=cofx, cofy=cofy, w=None, **run["arguments"] | {"usol": usol})
        difference = float(np.abs(usol - expected).max() / np.abs(expected).max())
        yield Check(table, f"{name}, order {order}: difference in u", 0.0, difference, tolerance)
        if pertrb or result["pertrb"]:
            yield Check(table, f"{name}, order {order}: PERTRB", result["pertrb"], pertrb, _TOLERANCE)
