"""The choice of truncation where no bound is known: add levels until the answer stands still."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from .._limits import out_of_memory
from ..errors import ToleranceError
from ..models.rates import AnyModel, as_gene
from .drift import PROBES, highest_rise, jump_moments, runs_away

T = TypeVar("T")

GROWTH = 1.5
MAX_ROUNDS = 14
# A change this small that more levels fail to halve, STALLS times over, is rounding.
ROUNDING_CHANGE, STALLS = 1e-4, 3
# A law's tail takes about this many burst sizes to fall to rounding.
TAIL_BURSTS = 40
SPARE_LEVELS = 32


class Outlook(NamedTuple):
    """What the mean drift of n says about the levels that matter."""

    top: int  # a level above the last change of sign, so above every place where a cell lingers
    runaway: bool  # the count does not drift down, however large it is


def outlook(model: AnyModel, occupied: int = 0) -> Outlook:
    """The first top level to try, for cells that start with up to `occupied` proteins."""
    gene = as_gene(model)
    rise = highest_rise(gene, PROBES)
    if runaway := runs_away(gene):
        rise = max((2 * n for n in PROBES if not highest_rise(gene, [n])), default=0)
    jumps = [jump_moments(gene, reaction) for reaction in gene._reactions]
    tail = max((2 * mean + TAIL_BURSTS * math.sqrt(spread) for mean, spread in jumps), default=0)
    return Outlook(int(max(GROWTH * rise, occupied) + max(tail, 0)) + SPARE_LEVELS, runaway)


def refined(
    job: str, solve: Callable[[int], T], change: Callable[[T, T], float], top: int, tol: float
) -> tuple[T, float]:
    """`solve(top)` at a top level past which it changes by under tol / 2, and the last change.

    `change` may be NaN, for an answer that is known to need more levels.
    """
    try:
        answer, smallest, stalls = solve(top), math.inf, 0
        for _ in range(MAX_ROUNDS):
            top = int(GROWTH * top)
            before, answer = answer, solve(top)
            difference = float(change(before, answer))
            if difference <= tol / 2:
                return answer, difference
            stalls += smallest / 2 < difference < ROUNDING_CHANGE
            smallest = min(smallest, difference)
            if stalls == STALLS:
                break
    except MemoryError as error:
        raise out_of_memory(job) from error
    raise ToleranceError(
        f"{job}: with up to {top:,} levels the answer still changes by {smallest:.2g}, too much "
        f"for tol={tol:g}. Pass a larger tol."
    )
