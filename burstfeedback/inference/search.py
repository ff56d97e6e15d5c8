"""Climbing a likelihood: the coordinates, the bounds, the starts and the optimiser."""

import contextlib
import dataclasses
import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from .. import _checks
from .._checks import Floats
from ..errors import InputError, InputTypeError, ToleranceError
from ..models.model import Model
from .likelihood import Likelihood

# The search runs over ln(value + knee): a log scale, except that it reaches zero and keeps a
# slope there. These three are relative to a parameter's starting value.
KNEE = 1e-4
CEILING = 1e6
SCATTER = 100.0
# Random points drawn for each restart; the most likely are climbed from.
DRAWS_PER_RESTART = 3
# A climb ends when a fresh run of the optimiser gains less log-likelihood than this.
SETTLED = 1e-7
ROUNDING = 1e-10
MAX_RUNS, MAX_ITERATIONS = 6, 300


class Point(NamedTuple):
    value: float  # of the log-likelihood
    position: Floats


@dataclasses.dataclass(frozen=True)
class Search:
    """A likelihood on a box of positions, one coordinate for each free parameter."""

    likelihood: Likelihood
    reference: Floats
    bounds: Floats  # (2, free): the lowest values, and the highest
    open_ended: NDArray[np.bool_]  # whether each upper bound is a default, standing in for infinity

    @classmethod
    def of(cls, likelihood: Likelihood, bounds: Any) -> Self:
        if not isinstance(bounds, Mapping | None):
            raise InputTypeError(f"bounds must be a dict of name: (low, high), got {bounds!r}.")
        model, free = likelihood._model, likelihood.free
        given = {
            _checks.choice("free parameter in bounds,", name, free): _pair(name, pair)
            for name, pair in (bounds or {}).items()
        }
        low, high = np.reshape([given.get(name, (0, math.inf)) for name in free], (-1, 2)).T
        # A rate that starts at zero takes its scale from the lifetime.
        rate = model.mu if isinstance(model, Model) and model.mu else 1.0
        own = [model.parameters[name] or (1.0 if name == "b" else rate) for name in free]
        reference = np.clip(own, low, high)
        highest = np.where(np.isinf(high), CEILING * reference, high)
        return cls(likelihood, reference, np.array([low, highest]), np.isinf(high))

    @cached_property
    def box(self) -> Floats:
        return self.position(self.bounds)

    def position(self, values: Any) -> Floats:
        return np.log1p(np.clip(values, *self.bounds) / (KNEE * self.reference))

    def values(self, position: Floats) -> Floats:
        """The parameters at a position; exactly on a bound where the position is."""
        low, high = self.box
        inside = KNEE * self.reference * np.expm1(position)
        return np.where(
            position <= low, self.bounds[0], np.where(position >= high, self.bounds[1], inside)
        )

    def evaluate(self, values: Floats, gradient: bool = True) -> tuple[float, Floats]:
        """The log-likelihood and its gradient; -inf and zeros where there is none to be had."""
        with contextlib.suppress(InputError, ToleranceError):
            value, slope, _ = self.likelihood._evaluate(self.likelihood.model_at(values), gradient)
            if value > -math.inf and np.isfinite(slope).all():
                return value, slope
        return -math.inf, np.zeros(len(values))

    def measure(self, position: Floats, gradient: bool = True) -> tuple[float, Floats]:
        """`evaluate`, with the gradient taken by position."""
        values = self.values(position)
        value, slope = self.evaluate(values, gradient)
        return value, slope * (values + KNEE * self.reference) if gradient else slope

    def starts(self, restarts: int, seed: int) -> list[Floats]:
        """The model's own values, and the most likely of some points scattered around them."""
        own = [self.likelihood._model.parameters[name] for name in self.likelihood.free]
        low, high = (self.position(self.reference * factor) for factor in (1 / SCATTER, SCATTER))
        draws = np.random.default_rng(seed).uniform(
            low, high, (DRAWS_PER_RESTART * restarts, len(own))
        )
        ranked = sorted(draws, key=lambda draw: -self.measure(draw, gradient=False)[0])
        return [self.position(own), *ranked[:restarts]]

    def climb(self, start: Floats, hold: int | None = None) -> Point:
        """A local maximum, no lower than `start`. The coordinate `hold` does not move."""
        box = self.box.copy()
        if hold is not None:
            box[:, hold] = start[hold]
        moves = box[0] < box[1]
        value, slope = self.measure(start)
        best = Point(value, start)

        def descent(moved: Floats, origin: float, scale: float) -> tuple[float, Floats]:
            nonlocal best, slope
            position = start.copy()
            position[moves] = moved
            value, gradient = self.measure(position)
            if value == -math.inf:
                return 1.0, np.zeros(len(moved))  # above the origin, so the step is taken back
            if value > best.value:
                best, slope = Point(value, position), gradient
            return (origin - value) / scale, -gradient[moves] / scale

        for _ in range(MAX_RUNS if value > -math.inf and moves.any() else 0):
            # L-BFGS-B's first step is the gradient itself, which this scale keeps within e-fold.
            origin, scale = best.value, max(float(np.abs(slope[moves]).max()), 1.0)
            optimize.minimize(
                descent,
                best.position[moves],
                (origin, scale),
                method="L-BFGS-B",
                jac=True,
                bounds=optimize.Bounds(*box[:, moves]),
                options={
                    "maxiter": MAX_ITERATIONS,
                    "maxcor": 20,
                    "ftol": SETTLED / 100 / scale,
                    "gtol": SETTLED / scale,
                },
            )
            if best.value - origin < SETTLED:
                break
        return best

    def snapped(self, point: Point) -> Point:
        """The point, with each coordinate that was still creeping to its lower bound put on it."""
        for i in np.flatnonzero(point.position < self.box[0] + 1):
            position = point.position.copy()
            position[i] = self.box[0, i]
            if (value := self.measure(position, gradient=False)[0]) >= point.value - ROUNDING:
                point = Point(value, position)
        return point


def _pair(name: str, pair: Any) -> tuple[float, float]:
    if not isinstance(pair, tuple | list | np.ndarray) or len(pair) != 2:
        raise InputTypeError(f"The bounds of {name} must be (low, high), got {pair!r}.")
    low = _checks.nonnegative(f"The lower bound of {name}", 0 if pair[0] is None else pair[0])
    high = math.inf if pair[1] is None else _checks.number(f"The upper bound of {name}", pair[1])
    if not low < high:
        raise InputError(
            f"The bounds of {name} must have low < high, got {pair!r}. "
            "To fix a parameter, leave it out of free."
        )
    return low, high
