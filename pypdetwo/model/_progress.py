"""The progress bar of `solve`. tqdm is imported only if a bar is shown."""

import importlib.util
import math
import sys
import time
from typing import Any

_DELAY = 1.5  # seconds before a bar appears unasked
_FORMAT = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _watched() -> bool:
    """Whether somebody would see a bar. The workers of a sweep would draw over each other, so they show none."""
    processes = sys.modules.get("multiprocessing")
    if processes is not None and processes.parent_process() is not None:
        return False
    try:
        return _in_notebook() or sys.stderr.isatty()
    except (AttributeError, ValueError):  # there is no stderr, or it is closed
        return False


class Progress:
    """A bar on stderr: at once if `wanted` is True, never if False, and if None after a while, if it is seen."""

    def __init__(self, wanted: bool | None, start: float, end: float) -> None:
        self._start, self._end = start, end
        self._bar: Any = None
        self._stays = bool(wanted)
        delay = 0.0 if wanted else _DELAY if wanted is None and _watched() else math.inf
        self._due = time.monotonic() + delay

    def show(self, t: float) -> None:
        done = (t - self._start) / (self._end - self._start)
        label = f"t = {t:<9.4g}"
        if self._bar is not None:
            self._bar.set_description_str(label, refresh=False)
            self._bar.update(done - self._bar.n)
        elif time.monotonic() >= self._due:
            widgets = _in_notebook() and importlib.util.find_spec("ipywidgets") is not None
            self._bar = importlib.import_module("tqdm.notebook" if widgets else "tqdm").tqdm(
                total=1.0, initial=done, desc=label, bar_format=_FORMAT, leave=self._stays, miniters=0
            )

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
