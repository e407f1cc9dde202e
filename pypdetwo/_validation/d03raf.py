"""The two examples of the D03RAF manual: every counter exactly, and the tables to a unit of the last digit."""

import math
from collections.abc import Iterator
from typing import Any

from .._reference import load
from ..examples import d03raf_combustion, d03raf_food_web
from ..examples.d03raf_driver import COUNTERS, Output, run
from .check import Check

_DIGITS = 4


def checks() -> Iterator[Check]:
    examples = (d03raf_combustion.SETUP, ("u",)), (d03raf_food_web.SETUP, ("c1", "c2"))
    for number, (setup, names) in enumerate(examples, 1):
        printed, outputs = load(f"d03raf/manual_example{number}.json"), list(run(setup))
        for statistics, output in zip(printed["statistics"], outputs, strict=True):
            yield from _statistics(f"example {number}, statistics at t = {output.t}", statistics, output)
        title = f"example {number}, solution on level 1 at t = {outputs[-1].t}"
        yield from _table(title, printed["table"], outputs[-1], names)


def _statistics(title: str, printed: Any, output: Output) -> Iterator[Check]:
    yield Check(title, "accepted steps", printed["accepted"], output.accepted)
    yield Check(title, "rejected steps", printed["rejected"], output.rejected)
    for name in COUNTERS:
        for level, count in enumerate(printed[name]):
            if count is not None:
                yield Check(title, f"{name}, level {level + 1}", count, output.counters[name][level])


def _table(title: str, printed: Any, output: Output, names: tuple[str, ...]) -> Iterator[Check]:
    for index, x, y, row in zip(printed["index"], printed["x"], printed["y"], printed["u"], strict=True):
        for name, value, computed in zip(names, row, output.levels[0].u[index], strict=True):
            unit = 10.0 ** (math.floor(math.log10(value)) + 1 - _DIGITS)
            yield Check(title, f"{name}({x:g}, {y:g})", value, float(computed), unit)
