"""The checks of a system as a table for people, or as JSON for programs."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

from .check import Check


def as_text(system: str, checks: Sequence[Check]) -> Iterator[str]:
    """The lines of the report: a table at a time, each followed by the reasons that it refers to."""
    for table, group in groupby(checks, key=lambda check: check.table):
        rows = list(group)
        width = max(len(check.quantity) for check in rows)
        reasons: list[str] = []
        yield f"{system}: {table}"
        yield f"  {'':{width}}  {'published':>13}  {'computed':>13}  verdict"
        for check in rows:
            verdict = check.verdict
            if check.known is not None:
                if check.known.reason not in reasons:
                    reasons.append(check.known.reason)
                verdict += f" [{reasons.index(check.known.reason) + 1}], held to {check.known.value:.6g}"
            yield f"  {check.quantity:{width}}  {check.published:13.7g}  {check.computed:13.7g}  {verdict}"
        for number, reason in enumerate(reasons, 1):
            yield f"  [{number}] {reason}"
        yield ""
    tally = ", ".join(f"{count} {verdict}" for verdict, count in Counter(c.verdict for c in checks).items())
    yield f"{system}: {'passed' if all(check.passed for check in checks) else 'FAILED'} ({tally})"


def as_json(checks: Sequence[Check]) -> dict[str, Any]:
    """The report as plain data. A computed value that is not finite becomes null."""
    rows = [
        {
            "table": check.table,
            "quantity": check.quantity,
            "published": float(check.published),
            "computed": float(check.computed) if math.isfinite(check.computed) else None,
            "tolerance": float(check.tolerance),
            "verdict": check.verdict,
            "held_to": None if check.known is None else float(check.known.value),
            "reason": None if check.known is None else check.known.reason,
        }
        for check in checks
    ]
    return {"passed": all(check.passed for check in checks), "checks": rows}
