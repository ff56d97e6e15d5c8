"""Reactivation and extinction in a circuit like that of HIV's Tat."""

import numpy as np

import burstfeedback as bf
from burstfeedback.plot.style import BLACK, BLUE, GREEN, VERMILION

from . import Plate

LATENT = bf.Model(k0=0, k1=20, b=2, alpha=0.01, alpha_tilde=0.3, beta=5)
ACTIVE = 40  # proteins
STRENGTHS = {0.1: GREEN, 0.3: BLUE, 1: VERMILION}
TIMES = np.geomspace(1, 1e5, 101)
CELLS, WATCHED = 1000, 320.0
RATES = np.arange(5.0, 101, 5)
FEEDBACK = np.geomspace(0.01, 10, 25)
COUNTS = np.arange(1, 121)
SURVIVORS_AT = 30  # k1
K1_LABEL, FEEDBACK_LABEL = r"burst rate $k_1/\mu$", r"feedback $\tilde\alpha/\mu$"


def draw() -> Plate:
    plate = Plate("AB;CD")
    _reactivation(plate)
    _mean_reactivation(plate)
    _extinction(plate)
    return plate


def _label(strength: float) -> str:
    return rf"$\tilde\alpha = {strength}$"


def _reactivation(plate: Plate) -> None:
    ax, watched = plate["A"], TIMES[TIMES <= WATCHED][::5]
    for strength, colour in STRENGTHS.items():
        model = LATENT.replace(alpha_tilde=strength)
        cdf = bf.first_passage(model, at_least=ACTIVE).cdf(TIMES)
        ax.semilogx(TIMES, cdf, color=colour, label=_label(strength))
        plate.record("A", alpha_tilde=strength, time=TIMES, cdf=cdf)
        shares = _simulated(model, watched)
        ax.plot(watched, shares, "o", color=colour, markersize=2.5)
        plate.record("A", alpha_tilde=strength, time=watched, simulated=shares)
    ax.plot([], [], "o", color=BLACK, markersize=2.5, label="simulated")
    ax.set(
        xlim=TIMES[[0, -1]], xlabel=r"time $\mu t$", ylabel=f"share that has reached $n$ = {ACTIVE}"
    )
    ax.legend(loc="upper left")
    plate.title("A", "Reactivation of latent cells")


def _simulated(model: bf.Model, times: np.ndarray) -> np.ndarray:
    """The share of simulated cells that have been active by each time."""
    firsts, batch = [], 100  # in batches, since every event is kept
    for seed in range(CELLS // batch):
        paths = bf.simulate(model, WATCHED, cells=batch, paths=batch, seed=seed).paths
        firsts += [path.times[path.counts >= ACTIVE].min(initial=np.inf) for path in paths]
    return (np.array(firsts) <= times[:, None]).mean(axis=1)


def _mean_reactivation(plate: Plate) -> None:
    ax = plate["B"]
    for threshold, style in {120: ":", 80: "--", ACTIVE: "-"}.items():
        models = (LATENT.replace(alpha_tilde=strength) for strength in FEEDBACK)
        means = [bf.first_passage(model, at_least=threshold).mean for model in models]
        ax.loglog(FEEDBACK, means, style, color=BLACK, label=f"to $n$ = {threshold}")
        plate.record("B", at_least=threshold, alpha_tilde=FEEDBACK, mean_time=means)
    ax.set(xlim=FEEDBACK[[0, -1]], xlabel=FEEDBACK_LABEL, ylabel=r"mean time $\mu\langle T\rangle$")
    ax.legend()
    plate.title("B", "Feedback speeds reactivation")


def _extinction(plate: Plate) -> None:
    times, laws = plate["C"], plate["D"]
    for strength, colour in STRENGTHS.items():
        models = (LATENT.replace(alpha=0, alpha_tilde=strength, k1=rate) for rate in RATES)
        survivors = dict(zip(RATES, map(bf.quasi_stationary, models), strict=True))
        lifetimes = [1 / each.decay_rate for each in survivors.values()]
        times.semilogy(RATES, lifetimes, color=colour, label=_label(strength))
        plate.record("C", alpha_tilde=strength, k1=RATES, mean_time=lifetimes)
        pmf = survivors[SURVIVORS_AT].pmf[COUNTS]
        laws.plot(COUNTS, pmf, color=colour, label=_label(strength))
        plate.record("D", alpha_tilde=strength, n=COUNTS, probability=pmf)
    times.set(xlim=RATES[[0, -1]], xlabel=K1_LABEL, ylabel=r"mean time $\mu\langle T\rangle$")
    laws.set(xlim=(0, COUNTS[-1]), ylim=(0, None), xlabel="protein count $n$", ylabel="$P(n)$")
    times.legend()
    laws.legend()
    plate.title("C", "Extinction of active cells")
    plate.title("D", f"The survivors, at $k_1$ = {SURVIVORS_AT}")
