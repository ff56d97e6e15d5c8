"""The paper's Figure 4: the variance of a switch that a bursty input drives."""

import numpy as np

import burstfeedback as bf
from burstfeedback.analysis.switch import SwitchStatistics
from burstfeedback.plot.style import BLACK, GREY

from . import Plate

B_LABEL, VARIANCE_LABEL = "mean burst size $b$", r"switch variance $\sigma^2$"


def _switch(mean: float, b: float, strength: float = 1.0) -> SwitchStatistics:
    model = bf.Model(k0=mean / b, k1=mean / b, b=b, alpha=0, alpha_tilde=strength, beta=1)
    return bf.switch_statistics(model)


def draw() -> Plate:
    plate = Plate("AB;AC", size=(2, 1.35))
    _density(plate)
    _against_burst_size(plate)
    _against_mean_field(plate)
    return plate


def _density(plate: Plate) -> None:
    sizes, means = np.geomspace(0.01, 1000, 41), np.geomspace(0.1, 100, 37)
    variance = [[_switch(mean, b).variance for b in sizes] for mean in means]
    critical = [_switch(1, b).critical_mean for b in sizes]
    ax = plate["A"]
    mesh = ax.pcolormesh(
        sizes, means, variance, vmin=0, vmax=0.25, shading="gouraud", rasterized=True
    )
    ax.plot(sizes, critical, color=BLACK, linewidth=0.9, linestyle="--")
    ax.annotate(
        r"$\langle n_c\rangle$", (sizes[4], critical[4]), (0, 4), textcoords="offset points"
    )
    ax.set(xscale="log", yscale="log", xlabel=B_LABEL, ylim=means[[0, -1]])
    ax.set_ylabel(r"mean input $\langle n\rangle$")
    plate.figure.colorbar(mesh, label=r"$\sigma^2$", aspect=30)
    plate.title("A", r"Switch variance, $\tilde\alpha = 1$")
    plate.record("A", b=sizes, mean=means[:, None], variance=variance)
    plate.record("A", b=sizes, critical_mean=critical)


def _against_burst_size(plate: Plate) -> None:
    ax, sizes = plate["B"], np.geomspace(0.01, 1e4, 61)
    for mean, line in ((1, "-"), (10, "--")):
        variance = [_switch(mean, b).variance for b in sizes]
        ax.plot(sizes, variance, line, label=rf"$\langle n\rangle = {mean}$")
        plate.record("B", b=sizes, mean=mean, variance=variance)
    critical = _switch(10, 1).critical_b
    ax.plot(critical, 0.25, "o", color=BLACK)
    ax.annotate("$b_c$", (critical, 0.25), (0, -13), textcoords="offset points", ha="center")
    ax.set(xscale="log", xlim=sizes[[0, -1]], ylim=(0, 0.27), xlabel=B_LABEL)
    ax.set_ylabel(VARIANCE_LABEL)
    ax.legend(loc="lower left", borderpad=0, labelspacing=0.2)
    plate.title("B", "Two cuts through A")


def _against_mean_field(plate: Plate) -> None:
    ax, sizes = plate["C"], np.linspace(0.01, 20, 41)
    for strength, line in ((0.5, "-"), (1, "--"), (3, ":")):
        switches = [_switch(1, b, strength) for b in sizes]
        ratio = [switch.critical_mean / switch.mean_field for switch in switches]
        ax.plot(sizes, ratio, line, label=rf"$\tilde\alpha = {strength}$")
        plate.record("C", b=sizes, alpha_tilde=strength, critical_over_mean_field=ratio)
    ax.axhline(1, color=GREY, linewidth=0.8, zorder=0)
    ax.set(xlim=(0, 20), ylim=(0, None), xlabel=B_LABEL, ylabel=r"$\langle n_c\rangle / n_0$")
    ax.legend(loc="upper left", labelspacing=0.2)
    plate.title("C", "Against the mean field")
