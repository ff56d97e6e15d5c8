"""Named models with reference values, and a dense generator written without the package's help."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

import burstfeedback as bf

REFERENCE = Path(__file__).parent / "reference"
STEADY = json.loads((REFERENCE / "steady.json").read_text())
TRANSIENT = json.loads((REFERENCE / "transient.json").read_text())
MODELS = {name: bf.Model(**case["model"]) for name, case in STEADY.items()}


def public_data(name):
    """Path of a public data file; skips the test if BURSTFEEDBACK_DATA is not set."""
    folder = os.environ.get("BURSTFEEDBACK_DATA")
    if not folder:
        pytest.skip("BURSTFEEDBACK_DATA is not set")
    return Path(folder) / name


def dense_generator(model, n_max, boundary="reflect"):
    """The master equation of a Model, event by event. (σ, n) has index 2n + σ."""
    Q = np.zeros((2 * n_max + 2, 2 * n_max + 2))
    q = model.b / (1 + model.b)
    for n in range(n_max + 1):
        for s, k in enumerate((model.k0, model.k1)):
            i = 2 * n + s
            nonempty = k * q if model.burst == "geometric" else k
            Q[i + 2 :: 2, i] = nonempty * q ** np.arange(n_max - n) / (1 + model.b)
            past = nonempty * q ** (n_max - n)
            if boundary == "reflect" and n < n_max:
                Q[2 * n_max + s, i] += past
            Q[i ^ 1, i] = model.beta if s else model.alpha + model.alpha_tilde * n
            if n:
                Q[i - 2, i] = model.mu * n
            Q[i, i] = -Q[:, i].sum() - (past if boundary == "absorb" else 0)
    return Q


def flat(joint):
    """A (states, levels) array in the generator's order."""
    return np.asarray(joint).T.ravel()


def l1_distance(a, b):
    """L1 distance between arrays whose last axes may differ in length."""
    a, b = sorted((np.asarray(a), np.asarray(b)), key=lambda x: x.shape[-1])
    levels = a.shape[-1]
    return np.abs(a - b[..., :levels]).sum() + np.abs(b[..., levels:]).sum()
