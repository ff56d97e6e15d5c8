"""Maximum-likelihood fits."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from typing import Any

from .. import _checks
from .._checks import Floats
from .._progress import Progress
from ..errors import InputError, ToleranceError
from ..models.model import Model
from ..models.rates import AnyModel
from .course import Limits
from .likelihood import Likelihood
from .result import Fit
from .search import Point, Search

# An optimiser wanders to absurd models. One that needs this many times more levels than the data
# reach, or this many steps between two times, is given up rather than solved.
LEVELS_PER_COUNT, SPARE_LEVELS = 50, 2000
MAX_STEPS = 512


def fit(
    model: AnyModel,
    counts: Any,
    *,
    free: Sequence[str],
    tie: Mapping[str, str] | None = None,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    initial: Any = None,
    protocol: Mapping[str, Any] | None = None,
    break_points: Any = None,
    efficiency: float = 1.0,
    restarts: int = 8,
    seed: int = 0,
) -> Fit:
    """Find the values of the free parameters under which the counts are most likely.

    The result is never less likely than `model` itself, if that is within the bounds. For a
    `Model` it is also never less likely than the same call without feedback (alpha_tilde fixed
    at 0) or without regulation (k0 tied to k1 if both are free, or else beta fixed at 0).

    Parameters
    ----------
    model : Model or Gene
        The starting values, and those of the parameters that are not free.
    counts : Counts, or anything that `read_counts` takes
    free : list of str
    tie : dict, optional
        ``{"k0": "k1"}`` keeps k0 equal to k1.
    bounds : dict, optional
        Maps names to (low, high). The default is from 0 to a million times the starting value.
    initial, protocol, break_points, efficiency
        As for `log_likelihood`.
    restarts : int
        How many random starts to climb from, besides the model's own values.
    seed : int

    Returns
    -------
    Fit

    Examples
    --------
    >>> import burstfeedback as bf
    >>> poisson = bf.Gene(["on"], production="k", parameters={"k": 1})
    >>> fit(poisson, [2, 3, 7], free=["k"])
    Fit(k=4, log_likelihood=-6.375, cells=3)
    """
    likelihood = Likelihood(
        model,
        counts,
        free=free,
        tie=tie,
        initial=initial,
        protocol=protocol,
        break_points=break_points,
        efficiency=efficiency,
    )
    return maximise(likelihood, bounds, restarts, seed)


def maximise(
    likelihood: Likelihood,
    bounds: Any,
    restarts: int,
    seed: int,
    nested: Sequence[Fit] | None = None,
) -> Fit:
    """`fit`, given the likelihood; `nested` holds the fits inside it, if they are known."""
    restarts, seed = _checks.count("restarts", restarts), _checks.count("seed", seed)
    counts = likelihood._counts
    if not counts.n.any():
        raise InputError(
            f"All {len(counts)} counts in {counts.name!r} are zero. Any model that makes nothing "
            "explains them, so there is nothing to estimate."
        )
    levels = min(LEVELS_PER_COUNT * likelihood._reach + SPARE_LEVELS, likelihood._limits.levels)
    likelihood._limits = Limits(int(levels), MAX_STEPS)
    search = Search.of(likelihood, bounds)
    if nested is None:
        nested = _nested_fits(search, bounds, restarts, seed)
    starts = search.starts(restarts, seed) + [_position(search, each.model) for each in nested]

    peaks: list[Point] = []
    with Progress("fit", len(starts)) as progress:
        for start in starts:
            peaks.append(search.climb(start))
            progress.reach(len(peaks))
    return _best_of(search, peaks)


def improved(fit: Fit, other: Fit) -> Fit:
    """The fit after one more climb, from the estimates of another."""
    search = fit._search
    return _best_of(search, [*fit._peaks, search.climb(_position(search, other.model))])


def _best_of(search: Search, peaks: list[Point]) -> Fit:
    likelihood = search.likelihood
    best, *others = sorted(peaks, key=lambda peak: -peak.value)
    if best.value == -math.inf:
        raise _no_start(likelihood)
    best = search.snapped(best)
    model = likelihood.model_at(search.values(best.position))
    return Fit(model, best.value, likelihood.free, likelihood._counts, search, (best, *others))


def fit_within(
    search: Search, bounds: Any, restarts: int, seed: int, name: str, leader: str | None
) -> Fit:
    """The fit with one free parameter tied to another, or else fixed at zero."""
    rest = {other: pair for other, pair in (bounds or {}).items() if other != name}
    return maximise(search.likelihood._without(name, leader), rest, restarts, seed)


def _nested_fits(search: Search, bounds: Any, restarts: int, seed: int) -> list[Fit]:
    """The fits without feedback and without regulation, where they are special cases."""
    free, fits = search.likelihood.free, []
    if isinstance(search.likelihood._model, Model):
        unregulated = ("k0", "k1") if {"k0", "k1"} <= set(free) else ("beta", None)
        for name, leader in [("alpha_tilde", None), unregulated]:
            if name in free:
                with contextlib.suppress(InputError):  # it may be unable to give these counts
                    fits.append(fit_within(search, bounds, restarts, seed, name, leader))
    return fits


def _position(search: Search, model: AnyModel) -> Floats:
    return search.position([model.parameters[name] for name in search.likelihood.free])


def _no_start(likelihood: Likelihood) -> InputError:
    try:
        likelihood._evaluate(likelihood._model)
    except (InputError, ToleranceError) as error:
        cause = f"At the given values: {error}"
    else:
        cause = "The fixed parameters or the bounds make some of the counts impossible."
        counts, course = likelihood._counts, likelihood._experiment
        if course and course.start is not None and counts.times is not None and 0 in counts.times:
            cause = (
                "The cells counted at time 0 must be possible under the initial condition; if they "
                'had settled before the experiment, give "steady" as initial.'
            )
    return InputError(f"The fit found no start at which the counts can occur. {cause}")
