"""How well the data fix each parameter: curvature at the maximum, and profile intervals."""

import dataclasses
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
RIVAL_STARTS = 2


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
    threshold = peaks[0].value - special.chdtri(1, 1 - level) / 2
    distinct = {
        round(peak.value, 1): peak.position for peak in peaks[::-1] if peak.value > -math.inf
    }
    # Rival ridges come with vague parameters, or with more than one peak.
    simple = len(distinct) == 1 and (errors < FIRST_STEP).all()
    rivals = [] if simple else [*distinct.values(), *search.starts(RIVAL_STARTS, seed=0)]
    profile = _Profile(search, i, peaks[0].value, threshold, rivals)

    inside = [peak for peak in peaks if peak.value > threshold]
    inside.sort(key=lambda peak: peak.position[i])
    step = min(FIRST_STEP, 2 * errors[i]) if errors[i] > 0 else FIRST_STEP
    low, high = profile.end(inside[0], -step), profile.end(inside[-1], step)
    unbounded = search.open_ended[i] and high == search.bounds[1, i]
    return low, math.inf if unbounded else high


@dataclasses.dataclass(frozen=True)
class _Profile:
    """The log-likelihood along coordinate i, maximised over the others."""

    search: Search
    i: int
    highest: float
    threshold: float
    rivals: list[Floats]  # starts from which other ridges may be reached

    def end(self, inner: Point, step: float) -> float:
        """The value at which the profile falls to the threshold, walking out from `inner`."""
        i, side = self.i, int(step > 0)
        while (outer := self._cross(inner, step)) is not None:
            # The walk may have followed a ridge that another has since overtaken.
            others = [self._at(outer.position[i], start) for start in self.rivals]
            inner = max([outer, *others], key=lambda point: point.value)
            if inner.value > self.threshold + 100 * CLOSE:
                continue
            # A profile that falls only because the search could go no further excludes nothing.
            if outer.value == -math.inf or is_cut_off(self.search, outer.position, hold=i):
                break
            return float(self.search.values(outer.position)[i])
        return float(self.search.bounds[side, i])

    def _cross(self, inner: Point, step: float) -> Point | None:
        """Where the ridge through `inner` meets the threshold; None if the box comes first."""
        i, (low, high), before = self.i, self.search.box[:, self.i], None
        while inner.position[i] != (high if step > 0 else low):
            outer = self._along(float(np.clip(inner.position[i] + step, low, high)), inner, before)
            if outer.value < self.threshold:
                return self._refine(inner, outer)
            before, inner = inner, outer
            step = math.copysign(min(2 * abs(step), LONGEST_STEP), step)
        return None

    def _refine(self, inner: Point, outer: Point) -> Point:
        for _ in range(MAX_REFINEMENTS):
            near, far = inner.position[self.i], outer.position[self.i]
            # These depths are close to linear in the position, which a secant needs.
            values = (inner.value, self.threshold, outer.value)
            above, wanted, below = (math.sqrt(max(self.highest - value, 0)) for value in values)
            share = (
                np.clip((wanted - above) / (below - above), 0.05, 0.95) if below < math.inf else 0.5
            )
            point = self._along(near + share * (far - near), inner, outer)
            if abs(point.value - self.threshold) < CLOSE:
                return point
            inner, outer = (point, outer) if point.value > self.threshold else (inner, point)
            if abs(far - near) < CLOSE**2:
                break
        return outer

    def _along(self, x: float, known: Point, other: Point | None) -> Point:
        """The profile at x, starting from a known point or from its line through another."""
        starts = [known.position]
        if other is not None:
            line = known.position - other.position
            ahead = known.position + line * (x - known.position[self.i]) / line[self.i]
            starts.append(np.clip(ahead, *self.search.box))
        return self._at(x, *starts)

    def _at(self, x: float, *starts: Floats) -> Point:
        moved = [np.where(np.arange(len(start)) == self.i, x, start) for start in starts]
        start = max(moved, key=lambda each: self.search.measure(each, gradient=False)[0])
        point = self.search.climb(start, hold=self.i)
        if point.value > self.highest + 100 * CLOSE:
            warnings.warn(
                "A profile passed a point more likely than the fit: fit again with more restarts.",
                stacklevel=1,
            )
        return point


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
