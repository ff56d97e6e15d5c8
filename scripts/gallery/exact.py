"""Numerical stationary laws against the closed form, with their residuals."""

import numpy as np

import burstfeedback as bf

from . import Plate

CASES = {
    "A": ("Positive feedback", bf.Model(k0=0, k1=10, b=5, alpha=1, alpha_tilde=0.1, beta=1)),
    "B": ("Negative feedback", bf.Model(k0=13.6, k1=0, b=20, alpha=0, alpha_tilde=25, beta=23.9)),
    "C": ("Two peaks", bf.Model(k0=10, k1=60, b=2, alpha=0.02, alpha_tilde=0.002, beta=0.05)),
}


def draw() -> Plate:
    plate = Plate("ABC;abc", size=(2, 1.25), height_ratios=(2, 1))
    for panel, (title, model) in CASES.items():
        report = bf.cross_check(model, long_time=False)
        law, residual = bf.plot.cross_check(report, [plate[panel], plate[panel.lower()]])
        law.tick_params(labelbottom=False)
        if panel != "A":
            law.legend().remove()
            law.set_ylabel("")
            residual.set_ylabel("")
        plate.title(panel, title)
        pmf, exact = report.solution.pmf, report.exact_pmf
        plate.record(panel, n=np.arange(len(pmf)), numerical=pmf, exact=exact, residual=pmf - exact)
    return plate
