"""What the benchmarks share: the named cases, a timer, and the row of the table."""

import json
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import burstfeedback as bf

_CASES = json.loads((Path(__file__).parents[2] / "tests/reference/steady.json").read_text())
MODELS = {name: bf.Model(**case["model"]) for name, case in _CASES.items()}
# The truncation that baselines are handed for free: the tail beyond it is below 1e-12.
EDGES = {name: case["tail_below_1e_12_from"] for name, case in _CASES.items()}

HEADER = "| job | measured | against | ratio | target |\n|---|---|---|---|---|"


class Timed(NamedTuple):
    seconds: float
    result: Any


def timed(job: Callable[[], Any], *, budget: float = 1.0, warm_up: bool = True) -> Timed:
    """The shortest of as many runs as fit in `budget` seconds, and what the job returned."""
    if warm_up:
        job()
    best, deadline = math.inf, time.perf_counter() + budget
    while True:
        start = time.perf_counter()
        result = job()
        end = time.perf_counter()
        best = min(best, end - start)
        if end > deadline:
            return Timed(best, result)
        del result


def describe(seconds: float, error: float | None = None, name: str = "") -> str:
    """A table cell such as "dense LU 4.1 ms, error 2e-12"."""
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    text = f"{name} {seconds * scale:.3g} {unit}".strip()
    return text if error is None else f"{text}, error {error:.0e}"


@dataclass(frozen=True)
class Row:
    """One line of the table. A benchmark module's `rows()` yields these."""

    job: str
    measured: str
    against: str = ""
    ratio: float | None = None
    at_least: float | None = None
    at_most: float | None = None

    @property
    def missed(self) -> bool:
        if self.ratio is None:
            return False
        return not (self.at_least or 0) <= self.ratio <= (self.at_most or math.inf)

    def __str__(self) -> str:
        ratio = "" if self.ratio is None else f"{self.ratio:,.{1 if self.ratio < 100 else 0}f}"
        limits = (("≥", self.at_least), ("≤", self.at_most))
        target = " ".join(f"{sign} {limit:,g}" for sign, limit in limits if limit)
        verdict = " MISSED" if self.missed else ""
        return f"| {self.job} | {self.measured} | {self.against} | {ratio} | {target}{verdict} |"
