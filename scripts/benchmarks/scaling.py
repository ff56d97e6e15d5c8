"""Time and peak memory as the levels grow tenfold: `small` with ever larger bursts."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

import burstfeedback as bf

from .frame import MODELS, Row, describe, timed


class Cost(NamedTuple):
    levels: int
    seconds: float
    peak_bytes: int


def cost(solve: Callable[[bf.Model], Any], b: float) -> Cost:
    job = partial(solve, MODELS["small"].replace(b=b, alpha_tilde=0.5 / b))
    seconds = timed(job, budget=10.0).seconds
    tracemalloc.start()  # sees NumPy's arrays, and the kernels allocate nothing by the level
    levels = job().n_max + 1
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return Cost(levels, seconds, peak)


def growth(job: str, costs: list[Cost]) -> Iterator[Row]:
    for less, more in pairwise(costs):
        label = f"{job}, {more.levels:,} levels against {less.levels:,}"
        times = describe(more.seconds), describe(less.seconds)
        yield Row(f"{label}: time", *times, more.seconds / less.seconds, at_most=15)
        sizes = (f"{each.peak_bytes / 1e6:.3g} MB" for each in (more, less))
        yield Row(f"{label}: memory", *sizes, more.peak_bytes / less.peak_bytes, at_most=11)


def rows() -> Iterator[Row]:
    steady = [cost(bf.steady_state, b) for b in (200, 2e3, 2e4, 2e5)]
    yield from growth("steady state", steady)
    per_level = max(each.peak_bytes / each.levels for each in steady)
    yield Row("steady state, peak bytes a level", "", "", per_level, at_most=100)
    evolve = partial(bf.evolve, times=np.linspace(0, 10, 51))
    yield from growth("`evolve`", [cost(evolve, b) for b in (14, 140, 1400, 14000)])
