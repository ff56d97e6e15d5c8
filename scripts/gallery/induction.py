"""Induction and washout of a gene with positive feedback."""

import numpy as np
from matplotlib.colors import LogNorm

import burstfeedback as bf
from burstfeedback.plot.style import BLACK, BLUE, COLOURS, GREY, VERMILION

from . import Plate

MODEL = bf.Model(k0=1, k1=30, b=2, alpha=0.1, alpha_tilde=0.05, beta=10)
ON, OFF, END, INDUCED = 2, 14, 24, 0.1
PROTOCOL = {"beta": bf.Steps({ON: INDUCED, OFF: MODEL.beta})}
TIMES = np.linspace(0, END, 49)
COUNTS = np.arange(0, 121, 2)
STRENGTHS = np.geomspace(0.003, 10, 36)
TIME = r"time $\mu t$"


def draw() -> Plate:
    plate = Plate("AB;CD")
    resting = bf.steady_state(MODEL)
    path = bf.evolve(MODEL, TIMES, initial=resting, protocol=PROTOCOL)

    ax, pmf = plate["A"], path.pmf[:, COUNTS]
    norm = LogNorm(1e-4, 0.1, clip=True)
    mesh = ax.pcolormesh(TIMES, COUNTS, pmf.T, norm=norm, shading="gouraud", rasterized=True)
    ax.vlines([ON, OFF], *COUNTS[[0, -1]], color="white", linestyle=":", linewidth=0.8)
    ax.set(xlabel=TIME, ylabel="protein count $n$")
    plate.figure.colorbar(mesh, extend="both", label="$P(n, t)$")
    plate.title("A", "The distribution")
    plate.record("A", time=TIMES[:, None], n=COUNTS, probability=pmf)

    ax = plate["B"]
    cells = bf.simulate(MODEL, TIMES[::2], cells=1000, initial=resting, protocol=PROTOCOL)
    ax.plot(TIMES, path.mean, color=BLUE, label="master equation")
    spread = 2 * cells.standard_error
    style = {"fmt": "o", "color": BLACK, "markersize": 2, "linewidth": 0.7}
    ax.errorbar(cells.times, cells.mean, spread, label="1,000 cells", **style)
    ax.set_ylabel(r"mean $\langle n \rangle$")
    ax.margins(y=0.25)
    ax.legend(loc="upper center", bbox_to_anchor=((ON + OFF) / 2 / END, 1))
    plate.title("B", "The mean")
    plate.record("B", time=TIMES, mean=path.mean)
    plate.record("B", time=cells.times, simulated=cells.mean, standard_error=cells.standard_error)

    ax, fine = plate["C"], np.linspace(0, END, 241)
    few = bf.simulate(MODEL, fine, cells=3, initial=resting, protocol=PROTOCOL)
    for cell, counts in enumerate(few.counts.T):
        ax.plot(fine, counts, color=COLOURS[cell], linewidth=0.8)
        plate.record("C", time=fine, cell=cell, n=counts)
    ax.set_ylabel("protein count $n$")
    plate.title("C", "Three cells")
    for panel in "BC":
        plate[panel].axvspan(ON, OFF, color=GREY, alpha=0.15, linewidth=0)
        plate[panel].set(xlabel=TIME, xlim=(0, END), ylim=(0, None))

    ax = plate["D"]
    for name, before, after, colour in (
        ("induction", MODEL.beta, INDUCED, BLUE),
        ("washout", INDUCED, MODEL.beta, VERMILION),
    ):
        halves = [_half_time(MODEL.replace(alpha_tilde=each), before, after) for each in STRENGTHS]
        ax.plot(STRENGTHS, halves, color=colour, label=name)
        plate.record("D", change=name, alpha_tilde=STRENGTHS, half_time=halves)
    ax.set(xscale="log", xlabel=r"feedback $\tilde\alpha / \mu$", ylabel=r"half-time $\mu t_{1/2}$")
    ax.set_ylim(0, None)
    ax.legend()
    plate.title("D", "Between steady states")
    return plate


def _half_time(model: bf.Model, before: float, after: float) -> float:
    start = bf.steady_state(model.replace(beta=before))
    return bf.response_times(model.replace(beta=after), initial=start).half_time
