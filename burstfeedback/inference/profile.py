"""How well the data fix each parameter: curvature at the maximum, and profile intervals."""

import math
import warnings
from collections.abc import Sequence

import numpy as np
from scipy import special

from .._checks import Floats
from .search import Point, Search

# The step, in logarithms, over which the exact gradient is differenced for the curvature.
CURVATURE_STEP = 1e-4
# Curvature below this is rounding, or what the optimiser left undone.
FLAT = 1e-4
# A parameter whose logarithm has a larger standard error than this counts as not identifiable.
VAGUE = 5.0
# A bound holds a parameter if the log-likelihood falls this steeply on leaving it.
PRESSED = 0.05
NO_EFFECT = 1e-12
# Profile steps, in logarithms: the first is at most FIRST_STEP, and none is over LONGEST_STEP, so
# that the other parameters can follow a curved ridge.
FIRST_STEP, LONGEST_STEP = 0.5, 2.0
# An end is found when the log-likelihood there is this close to the threshold.
CLOSE = 1e-4
MAX_REFINEMENTS = 30


def log_errors(search: Search, best: Point) -> Floats:
    """Standard errors of the logarithms, from the curvature; NaN for what a bound holds."""
    values = search.values(best.position)
    slope = search.measure(best.position)[1]
    lowest, highest = values == search.bounds
    loose = np.flatnonzero(
        (values > 0) & ~(lowest & (slope < -PRESSED) | highest & (slope > PRESSED))
    )
    curvature = np.zeros((len(loose), len(loose)))
    for row, i in enumerate(loose):
        slopes = []
        for step in (-CURVATURE_STEP, CURVATURE_STEP):
            moved = values * np.exp(step * (np.arange(len(values)) == i))
            slopes.append((moved * search.evaluate(moved)[1])[loose])
        if np.any(slopes, axis=1).all():  # both sides could be solved
            curvature[row] = (slopes[0] - slopes[1]) / (2 * CURVATURE_STEP)
    sizes, axes = np.linalg.eigh(np.nan_to_num(curvature + curvature.T) / 2)
    # At zero, a parameter with no effect at all is the only kind that is not held.
    errors = np.where(np.abs(slope) < NO_EFFECT, math.inf, math.nan)
    errors[loose] = np.sqrt(axes**2 @ (1 / np.maximum(sizes, FLAT)))
    return errors


def interval(
    search: Search, peaks: Sequence[Point], errors: Floats, i: int, level: float
) -> tuple[float, float]:
    """The values of parameter i that a likelihood-ratio test at `level` does not reject."""
    best = peaks[0]
    threshold = best.value - special.chdtri(1, 1 - level) / 2
    inside = [peak for peak in peaks if peak.value > threshold]
    step = min(FIRST_STEP, 2 * errors[i]) if errors[i] > 0 else FIRST_STEP
    ends = []
    for sign in (-1, 1):
        # Every peak above the threshold belongs inside, so the walk starts from the outermost.
        outermost = max(inside, key=lambda peak, sign=sign: sign * peak.position[i])
        end = _walk(search, best, outermost, i, sign * step, threshold)
        ends.append(float(search.values(end)[i]))
    unbounded = search.open_ended[i] and ends[1] == search.bounds[1, i]
    return ends[0], math.inf if unbounded else ends[1]


def _walk(
    search: Search, best: Point, inner: Point, i: int, step: float, threshold: float
) -> Floats:
    """The position at which the profile falls to `threshold`, or meets the box."""
    low, high = search.box[:, i]

    def profile(x: float, before: Point | None = None) -> Point:
        starts = [inner.position.copy()]
        if before is not None:  # along the ridge, as far as it has been seen
            share = (x - inner.position[i]) / (inner.position[i] - before.position[i])
            starts.append(
                np.clip(inner.position + share * (inner.position - before.position), *search.box)
            )
        for start in starts:
            start[i] = x
        point = search.climb(max(starts, key=lambda s: search.measure(s, False)[0]), hold=i)
        if point.value > best.value + 100 * CLOSE:
            warnings.warn(
                "A profile passed a point more likely than the fit: fit again with more restarts.",
                stacklevel=1,
            )
        return point

    before = None
    while True:
        if inner.position[i] == (high if step > 0 else low):
            return inner.position
        x = float(np.clip(inner.position[i] + step, low, high))
        outer = profile(x, before)
        if outer.value < threshold:
            # The walk may have followed a ridge that another has since overtaken.
            fresh = np.where(
                np.arange(len(best.position)) == i, x, search.position(search.reference)
            )
            outer = max(outer, search.climb(fresh, hold=i), key=lambda point: point.value)
            if outer.value < threshold:
                break
        before, inner, step = inner, outer, math.copysign(min(2 * abs(step), LONGEST_STEP), step)

    def depth(value: float) -> float:
        """Close to linear in the position, which a secant needs."""
        return math.sqrt(max(best.value - value, 0.0))

    for _ in range(MAX_REFINEMENTS):
        share = (depth(threshold) - depth(inner.value)) / (depth(outer.value) - depth(inner.value))
        share = min(max(share, 0.05), 0.95) if outer.value > -math.inf else 0.5
        point = profile(inner.position[i] + share * (outer.position[i] - inner.position[i]), outer)
        if abs(point.value - threshold) < CLOSE:
            outer = point
            break
        inner, outer = (point, outer) if point.value > threshold else (inner, point)
        if abs(outer.position[i] - inner.position[i]) < CLOSE / 100:
            break
    # A profile that falls only because the search could go no further excludes nothing.
    if outer.value == -math.inf or is_cut_off(search, outer.position, hold=i):
        outer.position[i] = high if step > 0 else low
    return outer.position


def is_cut_off(search: Search, position: Floats, hold: int | None = None) -> bool:
    """Whether the likelihood rises steeply into a default bound, or into unsolvable models."""
    low, high = search.box
    slope = search.measure(position)[1]
    on_given_bound = (position <= low) & (slope < 0) | (position >= high) & ~search.open_ended
    slope[on_given_bound | (np.arange(len(slope)) == hold)] = 0
    if (steepest := np.abs(slope).max(initial=0)) < PRESSED:
        return False
    ahead = np.maximum(position + 0.1 * slope / steepest, (position + low) / 2)
    pressed = (position >= high - 0.01) & (slope > PRESSED) & search.open_ended
    return bool(pressed.any()) or search.measure(ahead, gradient=False)[0] == -math.inf
