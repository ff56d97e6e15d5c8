"""Positive feedback turns one peak into two."""

import numpy as np
from matplotlib.colors import LogNorm

import burstfeedback as bf
from burstfeedback.plot.style import BLUE, GREEN, GREY, ORANGE

from . import Plate

MODEL = bf.Model(k0=10, k1=60, b=2, alpha=0.0001, alpha_tilde=0.002, beta=0.05)
TIMES = np.geomspace(0.3, 100, 41)
SNAPSHOTS = {1: ORANGE, 10: GREEN, 100: BLUE}
COUNTS = np.arange(201)


def draw() -> Plate:
    plate = Plate("AB")
    rows = COUNTS[::2]  # finer would not show
    pmf = bf.evolve(MODEL, TIMES).pmf[:, rows]
    ax = plate["A"]
    norm = LogNorm(1e-4, 0.1, clip=True)
    mesh = ax.pcolormesh(TIMES, rows, pmf.T, norm=norm, shading="gouraud", rasterized=True)
    ax.set(xscale="log", xlabel=r"time $\mu t$", ylabel="protein count $n$")
    plate.figure.colorbar(mesh, extend="both").ax.set_title(
        "$P(n, t)$", loc="center", size=8, pad=12
    )
    plate.title("A", "From an empty cell")
    plate.record("A", time=TIMES[:, None], n=rows, probability=pmf)

    ax = plate["B"]
    for law, (time, colour) in zip(
        bf.evolve(MODEL, list(SNAPSHOTS)), SNAPSHOTS.items(), strict=True
    ):
        ax.plot(COUNTS, law.pmf[COUNTS], color=colour, label=rf"$\mu t = {time}$")
        plate.record("B", time=time, n=COUNTS, probability=law.pmf[COUNTS])
    plain = bf.evolve(MODEL.replace(alpha_tilde=0), TIMES[-1]).pmf[0, COUNTS]
    ax.plot(COUNTS, plain, "--", color=GREY, lw=1, label=r"$\mu t = 100$, no feedback")
    plate.record("B", time=TIMES[-1], n=COUNTS, without_feedback=plain)
    ax.set(xlim=COUNTS[[0, -1]], ylim=(0, None), xlabel="protein count $n$", ylabel="$P(n, t)$")
    ax.legend()
    plate.title("B", "Snapshots")
    return plate
