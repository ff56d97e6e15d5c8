"""The paper's Figure 2: what feedback does to the noise depends on the model compared with."""

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.ticker import FormatStrFormatter, MaxNLocator, NullLocator

import burstfeedback as bf

from . import Plate

BURST_SIZES = np.geomspace(0.1, 100, 37)
STRENGTHS = np.geomspace(1e-3, 10, 41)
FEEDBACK = {
    "AC": ("Negative feedback", bf.Model(k0=10, k1=0, b=1, alpha=1, alpha_tilde=0, beta=1)),
    "BD": ("Positive feedback", bf.Model(k0=0, k1=10, b=1, alpha=1, alpha_tilde=0, beta=1)),
}
REFERENCES = (
    ("against none", r"$\eta(\tilde\alpha)\,/\,\eta(0)$"),
    ("at equal mean", r"$\eta\,/\,\eta_\mathrm{eff}$"),
)


def draw() -> Plate:
    plate = Plate("AB;CD")
    for panels, (kind, model) in FEEDBACK.items():
        ratios = bf.sweep(
            model,
            {"alpha_tilde": STRENGTHS, "b": BURST_SIZES},
            quantities={"ratios": lambda law: bf.noise_ratios(law.model)},
        )["ratios"]
        for panel, ratio, (reference, label) in zip(
            panels, np.moveaxis(ratios, -1, 0), REFERENCES, strict=True
        ):
            plate.title(panel, f"{kind}, {reference}")
            _density(plate, panel, ratio, label)
    return plate


def _density(plate: Plate, panel: str, ratio: np.ndarray, label: str) -> None:
    """Red where feedback raises the noise, blue where it lowers it, white where it does neither."""
    raises = ratio.mean() > 1
    low, high = (1, ratio.max()) if raises else (ratio.min(), 1)
    ax = plate[panel]
    mesh = ax.pcolormesh(
        BURST_SIZES,
        STRENGTHS,
        ratio,
        norm=LogNorm(low, high),
        cmap="Reds" if raises else "Blues_r",
        shading="gouraud",
        rasterized=True,
    )
    ax.set(xscale="log", yscale="log", xlabel="mean burst size $b$")
    ax.set_ylabel(r"feedback strength $\tilde\alpha$")
    ticks = MaxNLocator(6, steps=[1, 2, 5, 10])
    bar = plate.figure.colorbar(mesh, label=label, ticks=ticks, format=FormatStrFormatter("%g"))
    bar.ax.yaxis.set_minor_locator(NullLocator())
    plate.record(panel, b=BURST_SIZES, alpha_tilde=STRENGTHS[:, None], ratio=ratio)
