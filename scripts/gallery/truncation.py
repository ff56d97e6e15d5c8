"""The error of a truncated steady state, and its proven bound, against n_max."""

import numpy as np

import burstfeedback as bf

from . import Plate

CASES = {
    "A": (
        "Positive feedback",
        bf.Model(k0=0, k1=10, b=5, alpha=1, alpha_tilde=0.1, beta=1),
        np.arange(15, 286, 15),
    ),
    "B": (
        "Strong repression, rare excursions",
        bf.Model(k0=5e4, k1=0, b=20, alpha=0, alpha_tilde=25, beta=0.01),
        np.arange(80, 1601, 80),
    ),
}


def draw() -> Plate:
    plate = Plate("AB")
    for panel, (title, model, n_max) in CASES.items():
        study = bf.truncation_study(model, n_max=n_max)
        bf.plot.truncation(study, plate[panel]).set_ylim(1e-14, 5)
        plate[panel].legend(loc="lower left")
        plate.title(panel, title)
        errors = {f"l1_error_{boundary}": error for boundary, error in study.l1_error.items()}
        bound = study.bound["reflect"]
        plate.record(panel, n_max=n_max, bound_reflect=bound, **errors, tail_mass=study.tail_mass)
    return plate
