"""One-dimensional searches over a positive quantity whose scale is not known in advance."""

import math
from collections.abc import Callable

from scipy.optimize import brentq

# Small enough that no step overshoots into a model far larger than the one sought.
GROWTH = 4.0
# 4^40 is 1e24.
MAX_STEPS = 40
# Relative; the solver's moments are good to about this.
ROOT_ACCURACY = 1e-13
# Step in ln x of a fourth-order difference: its bias, and its gain on rounding, are both near 1e-9.
SLOPE_STEP = 0.01
MINIMUM_ACCURACY = 1e-8


def rising_root(
    function: Callable[[float], float], start: float, accuracy: float = ROOT_ACCURACY
) -> float | None:
    """The x > 0 at which `function` rises through zero, or None if it keeps its sign."""
    known: dict[float, float] = {}

    def at(step: float) -> float:
        if step not in known:
            known[step] = function(start * GROWTH**step)
        return known[step]

    if at(0) == 0:
        return start
    direction = 1 if at(0) < 0 else -1
    for step in range(0, direction * MAX_STEPS, direction):
        if direction * at(step + direction) > 0:
            return start * GROWTH ** brentq(at, step, step + direction, xtol=accuracy / 2)
    return None


def minimum(function: Callable[[float], float], start: float) -> float | None:
    """The x > 0 at which `function` turns from falling to rising, or None if it does not.

    It is found as the zero of the slope, which rounding blurs far less than the lowest value.
    """

    def slope(x: float) -> float:
        near, far = (
            function(x * math.exp(step)) - function(x * math.exp(-step))
            for step in (SLOPE_STEP, 2 * SLOPE_STEP)
        )
        return 8 * near - far

    return rising_root(slope, start, MINIMUM_ACCURACY)
