"""The difference molecules, held to an independent implementation: the paper prints no numbers."""

import math
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from .._reference import load
from ..examples import curvilinear as nets
from ..model.net import Net
from ..model.solve import solve
from .check import Check

_DERIVATIVES = ("u_x", "u_y", "u_xx", "u_xy", "u_yy")
_RELATIVE_TOLERANCE = 0.02
_ORDER_TOLERANCE = 0.15
_ROUNDING = 1e-9
_TRIAL_SIZES = (20, 40)
_RECORDED_SIZES = (10, 20, 40, 80)
_TRIAL_TOLERANCE = 0.5  # relative; the reference used another integrator
_TRIAL_ORDER_TOLERANCE = 0.2


def _operators() -> Iterator[Check]:
    wavy = cache(lambda n, outer: nets.wavy(n, "lines", outer=outer))

    @cache
    def errors(net: str, metric: Any, outer: bool, n: int) -> dict[str, Any]:
        if net != "wavy":
            return nets.errors(getattr(nets, net)(n, metric))
        return nets.errors(wavy(n, outer) if metric == "lines" else Net(*wavy(n, outer).nodes, metric=metric))

    orders = []
    for row in load("curvilinear/errors.json")["operators"]:
        label = f"{row['net']}, {row['metric']}{' with outer lines' * row['outer']}, {row['where']}"
        at = {n: errors(row["net"], row["metric"], row["outer"], n)[row["where"]] for n in (40, 80, 160)}
        for name, reference, error in zip(_DERIVATIVES, row["errors"], at[40], strict=True):
            table = "largest errors at n = 40, beside those of an independent implementation"
            yield Check(table, f"{label}: {name}", reference, error, _RELATIVE_TOLERANCE * reference)
        lowest = math.log2((at[80] / at[160]).min())
        orders.append(Check("lowest order of the five, from n = 80 to 160", label, 2, lowest, _ORDER_TOLERANCE))
    yield from orders


def _identities() -> Iterator[Check]:
    table = "exact properties: largest deviation"
    net = nets.wavy(40)
    found = np.array(net.derivatives(2 * net.x - 3 * net.y + 1))
    error = np.abs(found.T - [2, -3, 0, 0, 0]).max()
    yield Check(table, "wavy, inverse: derivatives of a linear function", 0, error, _ROUNDING)

    dx, dy = 0.5, 0.2
    same, first, second = np.array([0, 1, 0]), np.array([-0.5, 0, 0.5]), np.array([1, -2, 1])
    pairs = [(first / dx, same), (same, first / dy), (second / dx**2, same), (first / dx, first / dy)]
    classical = np.array([np.outer(*pair) for pair in [*pairs, (same, second / dy**2)]])[:, None, None]
    lines = Net.from_lines(lambda k, y: k * dx, lambda r, x: r * dy, (7, 6))
    for net in (lines, Net(*lines.nodes, metric="points"), Net(*lines.nodes)):
        error = np.abs(net.molecules - classical).max()
        yield Check(table, f"Cartesian, {net.metric}: molecules from the classical stencils", 0, error, _ROUNDING)


def _trial_error(n: int, metric: str, robin: float) -> float:
    solution = solve(nets.holed_problem(n, metric, robin), (0, 1), rtol=1e-6, atol=1e-7, progress=False)
    x, y = solution.grid.nodes
    return float(np.nanmax(np.abs(solution["u"][-1] - nets.exact(x, y, 1)[0])))


def _trial() -> Iterator[Check]:
    table = "problem (1.1) around a hole: largest error at t = 1, beside that of an independent implementation"
    for row in load("curvilinear/errors.json")["robin"]:
        errors = [_trial_error(n, row["metric"], row["robin"]) for n in _TRIAL_SIZES]
        for n, error in zip(_TRIAL_SIZES, errors, strict=True):
            reference = row["errors"][_RECORDED_SIZES.index(n)]
            yield Check(table, f"{row['name']}: n = {n}", reference, error, _TRIAL_TOLERANCE * reference)
        order = math.log2(errors[-2] / errors[-1])
        yield Check(table, f"{row['name']}: order", 2, order, _TRIAL_ORDER_TOLERANCE)


def checks() -> Iterator[Check]:
    yield from _operators()
    yield from _identities()
    yield from _trial()
