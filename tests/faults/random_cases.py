"""Hypothesis strategies that several files use."""

import numpy as np
from faults import equation as eq
from hypothesis import strategies as st

SEEDS = st.integers(0, 2**32 - 1)


@st.composite
def meshes(draw, adapter, most=20):
    rng, lines = np.random.default_rng(draw(SEEDS)), []
    for least, length in zip(adapter.least, (eq.WIDTH, eq.HEIGHT), strict=True):
        count = draw(st.integers(least, most))
        line = np.linspace(0, length, count)
        if not adapter.uniform:
            line[1:-1] += rng.uniform(-0.3, 0.3, count - 2) * line[1]
        lines.append(line)
    return tuple(lines)
