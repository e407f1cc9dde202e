"""What the benchmarks share: one thread, a timer and a table. Import it before NumPy."""

import os
import time
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ.setdefault(_name, "1")

T = TypeVar("T")


def timed(work: Callable[[], T], repeats: int = 3, budget: float = 10.0) -> tuple[float, T]:
    """The least CPU seconds of up to `repeats` runs, stopping once `budget` is spent, and the last result."""
    times: list[float] = []
    while True:
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
        if len(times) >= repeats or sum(times) >= budget:
            return min(times), result


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, a row as soon as it is known."""
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
