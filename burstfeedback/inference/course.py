"""The law over time with its derivatives, by Padé steps on the tangent equations.

`evolve` controls the L1 error, which says nothing about a count of probability 1e-40. Here the
steps are halved until the very figures that the caller needs agree. See docs/fitting.md.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .. import _checks
from .._checks import Floats
from .._limits import MAX_EVOLVE_LEVELS, require_memory
from .._progress import Progress
from ..errors import InputError, ToleranceError
from ..kernels import resolvent, tangent
from ..models.initial import initial_joint
from ..models.model import Model
from ..models.protocol import Course, Segment, Steps, checked_protocol, segments
from ..models.rates import AnyModel, TwoState, tabulate, two_state
from .slopes import Direction, table_slope, two_state_slopes, unit
from .stationary import Law, bulk_top, higher_top, stationary_law

# Probabilities are carried times SCALE, so that they reach down to FLOOR / SCALE.
SCALE, FLOOR = 1e250, 1e-200
# Doubling the steps shrinks the error by 2^15 at constant rates, and by 2^8 under a function.
AGREEMENT, FUNCTION_AGREEMENT = 1e-8, 1e-7
# Weights that cancel the h², h⁴ and h⁶ terms of runs with 1, 2, 4 and 8 times the steps.
ROMBERG = np.array([-1, 84, -1344, 4096]) / 2835
# A loss this large is real however coarse the steps are, so more levels come first.
PLAIN_LOSS = math.log(1e-6)


class Limits(NamedTuple):
    levels: int = MAX_EVOLVE_LEVELS
    steps: int = 8192  # between two times


Judge: TypeAlias = Callable[[list[Law], list[Law]], tuple[float, list[float]]]
"""From coarse and fine laws: how far they differ, and ln of the mass that each may lose."""


@dataclasses.dataclass(frozen=True)
class Experiment:
    """When the cells are looked at, how they start, and what is done to them."""

    times: Floats  # distinct and increasing
    start: Floats | None  # None for the model's own steady state
    protocol: Mapping[str, Course]
    break_points: Any

    def settle(
        self,
        model: AnyModel,
        directions: Sequence[Direction],
        top: int,
        limits: Limits,
        judge: Judge,
        judge_derivatives: bool,
    ) -> list[Law]:
        """The law at each time, with enough levels and steps to satisfy `judge`."""
        varies = any(not isinstance(course, Steps) for course in self.protocol.values())
        own = bulk_top(model, limits.levels) if self.start is None else 2 * self.start.shape[1]
        top, steps = max(top, own), 2
        judged = tuple(directions) if judge_derivatives else ()

        begin = functools.lru_cache(1)(functools.partial(self._begin, model))

        @functools.lru_cache(len(ROMBERG) + 1)
        def run(top: int, steps: int, directions: Sequence[Direction]) -> tuple[Floats, Floats]:
            return self._run(model, directions, *begin(directions, top), steps)

        def laws(steps: int, directions: Sequence[Direction]) -> list[Law]:
            weights = ROMBERG if varies else [1.0]
            runs = [run(top, steps << i, directions) for i in range(len(weights))]
            stacks = np.tensordot(weights, [stacks for stacks, _ in runs], axes=1)
            return [_law(*each) for each in zip(stacks, runs[-1][1], strict=True)]

        while True:
            coarse, fine = laws(steps, judged), laws(2 * steps, judged)
            distance, log_allowed = judge(coarse, fine)
            agreed = distance <= (FUNCTION_AGREEMENT if varies else AGREEMENT)
            leaks = any(law.log_edge > most for law, most in zip(fine, log_allowed, strict=True))
            if leaks and (agreed or fine[-1].log_edge > PLAIN_LOSS):
                top = higher_top(top, 1.6 * top, limits.levels)
            elif agreed:
                break
            elif (steps := 2 * steps) * (16 if varies else 2) > limits.steps:
                raise ToleranceError(
                    f"After {limits.steps} steps between times, the law of {model} still changes "
                    f"by {distance:.2g}. If a function in the protocol jumps or has a corner, "
                    "give those times as break_points."
                )
        return fine if judged or not directions else laws(steps, tuple(directions))

    def _begin(
        self, model: AnyModel, directions: Sequence[Direction], top: int
    ) -> tuple[Floats, float]:
        """The stack at t = 0, and what the truncation has cost it."""
        shape = (1 + len(directions), len(model.states), top + 1)
        size = 8 * math.prod(shape) * (len(self.times) + 1) * (len(ROMBERG) + 4)
        require_memory(f"Differentiating {top:,} levels over time", size, "Ask for fewer times.")
        if self.start is None:
            law = stationary_law(model, directions, top)
            return law.unscaled(math.log(SCALE)), math.exp(law.log_edge + math.log(SCALE))
        stack = np.zeros(shape)
        stack[0, :, : self.start.shape[1]] = SCALE * self.start
        return stack, 0.0

    def _run(
        self,
        model: AnyModel,
        directions: Sequence[Direction],
        stack: Floats,
        cut: float,
        steps: int,
    ) -> tuple[Floats, Floats]:
        """The stack at each time, and the most that any row of it has lost by then."""
        units = np.array([1.0, *(unit(model, direction) for direction in directions)])
        lost = np.array([cut] + [0.0] * len(directions))
        kept = {0.0: (stack, cut)}
        with Progress("time steps", self.times[-1]) as progress:
            for segment in segments(model, self.protocol, self.times[-1], self.break_points):
                # A parameter has no say while the protocol sets it.
                held = [name for name, own in self.protocol.items() if _sets(own, segment.start)]
                moving = [tuple(name for name in each if name not in held) for each in directions]
                inside = self.times[(self.times > segment.start) & (self.times < segment.stop)]
                now = segment.start
                for stop in [*inside.tolist(), segment.stop]:
                    for piece, step, repeats in _pieces(segment, now, stop, steps):
                        stack = _advance(piece, moving, step, repeats, stack, lost)
                    kept[now := stop] = stack, np.abs(lost * units).max()
                    progress.reach(now)
        stacks, losses = map(np.array, zip(*(kept[time] for time in self.times), strict=True))
        if not np.isfinite(stacks).all():
            raise ToleranceError(f"The rates of {model} span more than double precision can hold.")
        return stacks, losses


def experiment(
    model: AnyModel, times: Any, initial: Any, protocol: Any, break_points: Any
) -> Experiment | None:
    """The checked arguments; None for a snapshot of the steady state."""
    if times is None:
        given = {"initial": initial, "protocol": protocol or None, "break_points": break_points}
        for name, value in given.items():
            if value is not None and not (isinstance(value, str) and value == "steady"):
                raise InputError(f"{name} applies to a time course, and no times were given.")
        return None
    if isinstance(initial, str):
        _checks.choice("initial", initial, ["steady"])
        start = None
    else:
        start = initial_joint(model, (0, 0) if initial is None else initial)
    distinct = np.unique(_checks.times("times", times))
    return Experiment(distinct, start, checked_protocol(model, protocol), break_points)


def _law(stack: Floats, lost: float) -> Law:
    stack[np.abs(stack) < FLOOR] = 0.0
    log_lost = math.log(lost) - math.log(SCALE) if lost > FLOOR else -math.inf
    return Law(stack, np.full(stack.shape[-1], -math.log(SCALE)), log_lost)


def underflows(law: Law) -> bool:
    """Whether the law fades into the floor, so that its zeros need not be true zeros."""
    return bool(((law.stack[0] != 0) & (np.abs(law.stack[0]) < math.sqrt(FLOOR))).any())


def _sets(course: Course, time: float) -> bool:
    return not isinstance(course, Steps) or course.times[0] <= time


def _pieces(
    segment: Segment, start: float, stop: float, steps: int
) -> Iterator[tuple[AnyModel, float, int]]:
    """Stretches of constant rates, as (model, step, repeats).

    A function is held at its value at the nearest node. That rule is symmetric, so its error has
    only even powers of the step, and a fast promoter ends in balance with the final rates.
    """
    step = (stop - start) / steps
    if not segment.functions:
        yield segment.model, step, steps
        return
    # Just inside the ends, where a function may jump.
    nodes = np.linspace(math.nextafter(start, stop), math.nextafter(stop, start), steps + 1)
    for i, time in enumerate(nodes.tolist()):
        held = segment.model.replace(**segment.parameters_at(time))
        yield held, step if 0 < i < steps else step / 2, 1


def _advance(
    model: AnyModel,
    directions: Sequence[Direction],
    step: float,
    repeats: int,
    stack: Floats,
    lost: Floats,
) -> Floats:
    """The stack after some Padé steps. Adds what passes the top level to `lost`."""
    levels = stack.shape[-1]
    rates: Any
    source: Any
    if isinstance(model, Model):
        rates, source = two_state(model), tangent.two_state_source
        each = two_state_slopes(model.parameters, model.burst)
        slopes: list[Any] = [
            TwoState(*map(sum, zip(*map(each.get, names), strict=True))) if names else None
            for names in directions
        ]
    else:
        rates, source = tabulate(model, levels - 1), tangent.source
        slopes = [table_slope(model, levels - 1, names) if names else None for names in directions]

    fractions, shapes = [], resolvent.factor_shapes(rates, levels)
    require_memory(f"Stepping {levels:,} levels", 64 * sum(map(math.prod, shapes)), "Rescale.")
    for pole, residue in _partial_fractions():
        T, B = (np.empty(shape, complex) for shape in shapes)
        resolvent.factor(rates, pole / step, 0, T, B)
        fractions.append((pole / step, residue / step, T, B))

    x = np.empty(stack.shape, complex)
    for _ in range(repeats):
        before, stack = stack, np.zeros(stack.shape)
        for s, weight, T, B in fractions:
            r = weight * before
            for row, slope in enumerate([None, *slopes]):
                flux = 0j if slope is None else source(rates, slope, x[0], r[row])
                flux += resolvent.solve(rates, 0, T, B, 1.0, r[row], x[row])[0]
                lost[row] += (flux / s).real
            stack += x.real
        # Q′x sums to its flux only to rounding, which a long step would pile up along the law.
        if (mass := stack[0].sum()) > SCALE / 2:
            stack[1:] -= np.multiply.outer((stack[1:].sum(axis=(1, 2)) + lost[1:]) / mass, stack[0])
    return stack


@functools.cache
def _partial_fractions() -> list[tuple[complex, complex]]:
    """(s, ρ) such that the [7/8] Padé approximant of exp(z) is the sum of Re ρ / (s − z)."""
    import mpmath

    def polynomial(coefficients: list[Any], z: Any) -> Any:
        return sum(c * z**k for k, c in enumerate(coefficients))

    fractions = []
    with mpmath.workdps(30):  # the residues reach 1e4, so the poles need more than a double
        top, bottom = mpmath.pade([1 / mpmath.factorial(k) for k in range(16)], 7, 8)
        denominator = functools.partial(polynomial, bottom)
        for guess in np.roots(np.array(bottom[::-1], float)):
            if guess.imag > 0:
                s = mpmath.findroot(denominator, complex(guess))
                residue = -2 * polynomial(top, s) / mpmath.diff(denominator, s)
                fractions.append((complex(s), complex(residue)))
    return fractions
