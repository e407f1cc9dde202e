"""The tables of Melgaard's 1976 report."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from .. import Common, _reference, driveb, vectorized
from ..examples import melgaard
from .check import Check, Known

_H0 = 1e-7
_SLIP = "an independent implementation gives this too; so early, ERROR is still near the steady state's peak"
_LAST_ROW = "an independent implementation of GEARB's rules takes these steps too"
_FULL_BAND = "the printed NFE is near what a full band of evaluations for each Jacobian costs, not six"
_COUNTS = "the original program, in double precision, does not take the printed steps either"

# Example 1 by mesh, time and column: what an independent implementation gives where the table is not met.
_KNOWN = {
    (5, 0.001, "error"): Known(0.503, _SLIP),
    (10, 0.001, "error"): Known(0.550, _SLIP),
    (5, 10.0, "nsteps"): Known(125, _LAST_ROW, "differs"),
    (5, 10.0, "nje"): Known(16, _LAST_ROW, "differs"),
}


def _march(example: melgaard.Example, times: Sequence[float], eps: float, mf: int) -> Iterator[tuple[int, float]]:
    """Stop at each time in turn, and give its row and the time."""
    common, u = example
    half = u.shape[0] * (u.shape[1] + 1) - 1
    for row, t in enumerate(times):
        driveb(u.size, 0.0, _H0, u, t, eps, mf, 0 if row else 1, half, half, common=common)
        yield row, t


def _counts(common: Common) -> dict[str, int]:
    return {"nsteps": common.nstep, "nfe": common.nfe, "nje": common.nje}


def _recorded(number: int, row: int, column: str, reason: str) -> Known:
    call = _reference.load(f"gearb/example{number}_1976.json")["calls"][row]
    return Known(call["nstep" if column == "nsteps" else column], reason, "differs")


def _printed(title: str, quantity: str, text: str, computed: float, known: Known | None = None) -> Check:
    """A value that must agree to one unit of its last printed digit."""
    return Check(title, quantity, float(text), computed, 10.0 ** int(Decimal(text).as_tuple().exponent), known)


def _example1(published: dict[str, Any], n: int) -> Iterator[Check]:
    title = f"example 1, {n} x {n} points, EPS = 1e-7 (the report prints 1e-6, which does not give its table)"
    table = published[str(n)]
    common, u = example = melgaard.example1(n, vectorized)
    steady = melgaard.steady_plate(*np.meshgrid(common.xmesh, common.ymesh, indexing="ij"))
    for row, t in _march(example, published["t"], 1e-7, 22):
        for column, count in _counts(common).items():
            if column == "nfe" and n == 5:
                continue  # there is no independent count to hold it to
            known = _recorded(1, row, column, _FULL_BAND) if column == "nfe" else _KNOWN.get((n, t, column))
            yield Check(title, f"t = {t:g} {column.upper()}", table[column][row], count, known=known)
        error = abs(u[0] - steady).max()
        yield _printed(title, f"t = {t:g} ERROR", table["error"][row], error, _KNOWN.get((n, t, "error")))


def _example2(published: dict[str, Any], mf: int) -> Iterator[Check]:
    title = f"example 2, MF = {mf}, H0 = 1e-7 (the report prints 1e-6) and u = 1 on y = 0 (it prints x = 0)"
    common, _ = example = melgaard.example2(vectorized)
    for row, t in _march(example, published["t"], 1e-4, mf):
        for column in ("nsteps", "nfe") if mf == 10 else ("nsteps",):
            yield Check(title, f"t = {t:g} {column.upper()}", published[str(mf)][column][row], _counts(common)[column])


def _example3(published: dict[str, Any]) -> Iterator[Check]:
    title = "example 3 as listed; the table's ERROR U(1) is that at mesh point (5, 3), ERROR U(2) at (4, 4)"
    common, u = example = melgaard.example3(form=vectorized)
    for row, t in _march(example, published["t"], 1e-7, 22):
        for column, count in _counts(common).items():
            printed, known = published[column][row], _recorded(3, row, column, _COUNTS)
            yield Check(
                title, f"t = {t:g} {column.upper()}", printed, count, known=known if known.value != printed else None
            )
        error = abs(u - melgaard.exact_pair(t, *np.meshgrid(common.xmesh, common.ymesh, indexing="ij")))
        yield _printed(title, f"t = {t:g} ERROR U(1)", published["error_u1"][row], error[0, 4, 2])
        yield _printed(title, f"t = {t:g} ERROR U(2)", published["error_u2"][row], error[1, 3, 3])


def checks() -> Iterator[Check]:
    """The three examples, through `driveb`."""
    published = _reference.load("gearb/published.json")
    for n in (5, 10):
        yield from _example1(published["example1"], n)
    for mf in (10, 22):
        yield from _example2(published["example2"], mf)
    yield from _example3(published["example3"])
