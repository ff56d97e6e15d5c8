"""Test the solvers and their bounds on seeded random models with extreme rates.

Rates run from 1e-6 to 1e6 times mu and b from 1e-3 to 1e3, with exact zeros. Moments are compared
with the closed form, distributions with 32-digit arithmetic, and time courses with a dense
exponential. The exit status is 1 for a wrong answer, a violated or loose bound, or an automatic
truncation over twice what is needed.
"""

import argparse
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from oracles import dense_evolve, extended_steady
from tqdm import tqdm

import burstfeedback as bf
from burstfeedback.errors import NoSteadyStateError, ToleranceError, TooLargeError
from burstfeedback.results import l1_distance

STEADY_TOL, EVOLVE_TOL, MOMENT_TOL = 1e-12, 1e-10, 1e-8
# Bounds hold rounding aside. This is what is set aside, times the square root of the levels.
ROUNDING = 2e-16
# The dense exponential is good to about this, and is tried with these numbers of levels.
DENSE_ERROR, DENSE_LEVELS, LARGEST_DENSE_BURST = 2e-14, (50, 150), 5
SPARE_LEVELS = 36
ZERO_CHANCE = 0.08
FAILURES = ("wrong answers", "violated bounds", "oversized truncations")
LOOSE, MOST_LOOSE = 10, 0.05


class Tally:
    """Counts of what was checked, and a line for each failure."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.overshoots: list[float] = []
        self.case = ""

    def require(self, holds: bool, kind: str, what: str) -> None:
        if not holds:
            self.counts[kind] += 1
            tqdm.write(f"{kind}: {what}; {self.case}")

    def bound(self, bound: float, error: float, slack: float, what: str) -> None:
        self.require(error <= bound + slack, "violated bounds", f"{what} {bound:.3g} < {error:.3g}")

    def inside(self, interval: tuple, value: object, what: str) -> None:
        holds = np.all((interval[0] <= value) & (value <= interval[1]))
        self.require(bool(holds), "violated bounds", f"the interval for {what}")

    def refusal(self, job: str, error: Exception) -> None:
        self.counts[f"refusals: {job}, {type(error).__name__}"] += 1


def draw(rng: np.random.Generator) -> bf.Model:
    mu = 10 ** rng.uniform(-2, 2)
    k0, k1, alpha, alpha_tilde, beta = mu * 10 ** rng.uniform(-6, 6, 5)
    values = np.array([k0, k1, 10 ** rng.uniform(-3, 3), alpha, alpha_tilde, beta])
    values[rng.random(6) < ZERO_CHANCE] = 0
    return bf.Model(*values, mu, "nonzero" if rng.random() < 0.2 else "geometric")


def check_moments(model: bf.Model, p: bf.SteadyState, tally: Tally) -> bool:
    try:
        exact = {name: getattr(bf.exact, name)(model) for name in ("mean", "variance", "promoter")}
    except (TooLargeError, ToleranceError):
        return False
    for name, value in exact.items():
        close = np.allclose(getattr(p, name), value, rtol=MOMENT_TOL, atol=0)
        tally.require(close, "wrong answers", f"{name} {getattr(p, name)} against {value}")
        tally.inside(getattr(p.bounds, name), value, name)
    tally.counts["checked against the closed form"] += 1
    return True


def check_law(model: bf.Model, p: bf.SteadyState, rng: np.random.Generator, tally: Tally) -> None:
    truth = extended_steady(model, 2 * p.n_max + 100 + int(50 * model.b))
    rounding = ROUNDING * np.sqrt(p.n_max + 25)
    error = l1_distance(p.joint, truth)
    tally.require(error <= STEADY_TOL, "wrong answers", f"L1 error {error:.3g}")
    tally.bound(p.truncation_bound, error, rounding, "automatic truncation")
    tally.inside(p.bounds.joint, truth[:, : p.n_max + 1], "joint")
    tail = np.cumsum(truth.sum(axis=0)[::-1])[::-1]
    squares = (np.arange(len(tail)) - p.mean) ** 2 * truth.sum(axis=0)
    scatter = np.cumsum(squares[::-1])[::-1]
    needed = np.sum((2 * tail > STEADY_TOL) | (scatter > MOMENT_TOL / 100 * p.variance))
    tally.require(p.n_max <= 2 * needed + SPARE_LEVELS, "oversized truncations", f"{p.n_max}")
    x = int(rng.integers(p.n_max + 1))
    tally.inside(p.bounds.at_least(x), min(truth[:, x:].sum(), 1), f"n >= {x}")

    # One truncation anywhere, and one where the tail is of a size that matters.
    for n_max in (int(rng.integers(p.n_max + 1)), int(np.sum(tail > 10 ** rng.uniform(-10, -2)))):
        cut = bf.steady_state(model, n_max=n_max)
        error = l1_distance(cut.joint, truth)
        tally.bound(cut.truncation_bound, error, rounding, f"n_max={n_max}")
        if 1e-10 <= error <= 1e-2:
            tally.overshoots.append(cut.truncation_bound / error)
    tally.counts["checked in extended precision"] += 1


def check_steady(model: bf.Model, rng: np.random.Generator, levels: int, tally: Tally) -> None:
    try:
        p = bf.steady_state(model)
    except (NoSteadyStateError, TooLargeError, ToleranceError) as error:
        tally.refusal("steady state", error)
        return
    if not check_moments(model, p, tally) or p.n_max <= levels:
        check_law(model, p, rng, tally)


def check_evolve(model: bf.Model, rng: np.random.Generator, tally: Tally) -> None:
    initial = int(rng.integers(2)), int(rng.integers(30) * rng.integers(2))
    times = 10 ** rng.uniform(-6, 6, 3) / model.mu
    # The subset is chosen without the solver: the models that a dense matrix can hold.
    for top in DENSE_LEVELS if model.b < LARGEST_DENSE_BURST else ():
        if 1 - dense_evolve(model, top, initial, times.max()).sum() < DENSE_ERROR / 4:
            break
    else:
        return
    tally.case += f", times={times.tolist()}, initial={initial}"
    try:
        path = bf.evolve(model, times, initial=initial)
    except (TooLargeError, ToleranceError) as error:
        tally.refusal("evolve", error)
        return
    for p in path:
        truth = dense_evolve(model, top, initial, p.time)
        error = l1_distance(p.joint, truth)
        stated = p.truncation_bound + p.integration_error
        tally.require(max(error, stated) <= EVOLVE_TOL, "wrong answers", f"evolve, {error:.3g}")
        tally.bound(stated, error, DENSE_ERROR, f"evolve at t={p.time:g}")
    tally.counts["checked over time"] += 1


def check(seed: int, levels: int) -> Tally:
    rng, tally = np.random.default_rng(seed), Tally()
    model = draw(rng)
    tally.case = f"seed {seed}, {model}"
    check_steady(model, rng, levels, tally)
    check_evolve(model, rng, tally)
    return tally


def verify(seeds: range, levels: int, mapper: Callable[..., Iterator[Tally]] = map) -> bool:
    tally = Tally()
    each_model = mapper(partial(check, levels=levels), seeds)
    for each in tqdm(each_model, total=len(seeds), disable=None, leave=False):
        tally.counts += each.counts
        tally.overshoots += each.overshoots
    failures = {kind: tally.counts.pop(kind, 0) for kind in FAILURES}
    for name, count in [("models", len(seeds)), *failures.items(), *sorted(tally.counts.items())]:
        print(f"{name}: {count:,}")
    overshoots = np.array(tally.overshoots or [np.nan])
    loose = np.mean(overshoots > LOOSE)
    print(
        f"bound over true error, in {len(tally.overshoots):,} truncations with an error from 1e-10 "
        f"to 1e-2: median {np.median(overshoots):.4g}, largest {overshoots.max():.3g}, "
        f"{1 - loose:.2%} within {LOOSE}"
    )
    return not any(failures.values()) and bool(loose <= MOST_LOOSE)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, default=10_000, help="how many (default: 10000)")
    parser.add_argument("--seed", type=int, default=0, help="seed of the first model")
    parser.add_argument(
        "--levels",
        type=int,
        default=300_000,
        help="past this many levels, check the moments alone (default: 300000)",
    )
    parser.add_argument("--workers", type=int, default=2, help="processes, of up to 6 GB each")
    args = parser.parse_args()
    with ProcessPoolExecutor(args.workers) as pool:
        return 0 if verify(range(args.seed, args.seed + args.models), args.levels, pool.map) else 1


if __name__ == "__main__":
    sys.exit(main())
