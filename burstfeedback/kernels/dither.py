"""A unit of time for each level, so that rounding errors cancel over the levels.

Adding a constant rate to μ n rounds the same way on every level, and a million levels turn that
bias into an error of 1e-11. Multiplying the rates by a number that differs from level to level
changes no probability, and makes the rounding random.
"""

import numpy as np

from .compiler import inlined

GOLDEN = 0.6180339887498949


@inlined
def time_unit(n: int) -> float:
    """A number in [1, 2) that never repeats."""
    return 1 + (n * GOLDEN - np.floor(n * GOLDEN))
