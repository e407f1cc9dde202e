"""How hard the suite looks. PYPDETWO_TEST_DEPTH=25 runs up to 25 times as many cases, and the same ones each time."""

import os
import random

from hypothesis import HealthCheck, Phase, settings

DEPTH = int(os.environ.get("PYPDETWO_TEST_DEPTH", "1"))
SANITIZED = "libasan" in os.environ.get("LD_PRELOAD", "")


def some(cases, count, seed):
    """A seeded sample of `count` cases for each unit of depth."""
    cases = list(cases)
    return random.Random(seed).sample(cases, min(len(cases), count * DEPTH))


def seeded(examples):
    """The settings of a Hypothesis test."""
    return settings(
        max_examples=examples * DEPTH,
        derandomize=True,
        database=None,
        phases=[Phase.generate],  # the cases are small already, and shrinking is slow
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
