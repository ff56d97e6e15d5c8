"""The paper's Figure 3: the dissociation rate at which a self-repressor is least noisy."""

import numpy as np

import burstfeedback as bf
from burstfeedback.plot.style import BLACK, BLUE, GREEN, GREY, PURPLE, VERMILION

from . import Plate

REPRESSOR = bf.Model(k0=1, k1=0, b=20, alpha=0, alpha_tilde=25, beta=1)
MEAN = 20
BETAS = np.geomspace(0.3, 1e5, 111)
MEANS = np.geomspace(0.1, 1e4, 76)


def draw() -> Plate:
    plate = Plate("A", size=(1.5, 1.4))
    ax = plate["A"]
    models = [bf.with_mean(REPRESSOR.replace(beta=beta), MEAN) for beta in BETAS]
    noise = np.array([bf.steady_state(model).noise for model in models])
    effective = noise / [bf.noise_ratios(model).effective for model in models]
    constitutive = (1 + REPRESSOR.b) / MEAN
    plate.record("main", beta=BETAS, noise=noise, effective=effective, constitutive=constitutive)

    ax.plot(BETAS, noise, color=BLUE, label="with feedback")
    ax.plot(BETAS, effective, color=VERMILION, linestyle="--", label="effective model")
    ax.axhline(constitutive, color=GREY, lw=0.8, zorder=0, label=r"$(1+b)/\langle n\rangle$")
    best = bf.noise_optimum(REPRESSOR, mean=MEAN)
    for label, point, offset in (
        (r"$\beta_\mathrm{min}$", (best.beta_min, constitutive), (-11, -12)),
        (r"$\beta_c$", (best.beta_c, best.noise), (0, 7)),
    ):
        ax.plot(*point, "o", color=BLACK)
        ax.annotate(label, point, offset, textcoords="offset points", ha="center")
    ax.set(xscale="log", xlim=BETAS[[0, -1]], ylim=(0.55, 2.3))
    ax.set(xlabel=r"dissociation rate $\beta$", ylabel=r"noise $\eta$ at $\langle n\rangle = 20$")
    ax.legend(loc="lower right")
    _inset(plate)
    return plate


def _inset(plate: Plate) -> None:
    optima = [bf.noise_optimum(REPRESSOR, mean=mean) for mean in MEANS]
    per_protein = np.array([best.beta_c for best in optima]) / MEANS
    free = [best.promoter_0 for best in optima]
    limits = optima[0].beta_c_per_protein_limit, optima[0].promoter_0_limit
    plate.record(
        "inset",
        mean=MEANS,
        beta_c_per_protein=per_protein,
        promoter_0=free,
        beta_c_per_protein_limit=limits[0],
        promoter_0_limit=limits[1],
    )

    ax = plate["A"].inset_axes((0.45, 0.48, 0.53, 0.5))
    for values, limit, colour, label, at in (
        (per_protein, limits[0], GREEN, r"$\beta_c/\langle n\rangle$", (600, 0.9)),
        (free, limits[1], PURPLE, r"$P_0$ at $\beta_c$", (600, 0.08)),
    ):
        ax.plot(MEANS, values, color=colour)
        ax.axhline(limit, color=colour, linestyle=":", linewidth=1)
        ax.text(*at, label, color=colour, ha="center")
    ax.set(xscale="log", yscale="log", xlim=MEANS[[0, -1]], ylim=(0.04, 2.2))
    ax.set_yticks([0.05, 0.1, 0.2, 0.5, 1, 2], ["0.05", "0.1", "0.2", "0.5", "1", "2"])
    ax.set_xlabel(r"mean $\langle n\rangle$", labelpad=1)
    ax.tick_params(labelsize=7)
