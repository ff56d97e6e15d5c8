"""Small genes that use every kind of move, and dense matrices, for the passage and memory tests."""

import numpy as np
from cases import MODELS, dense_generator

import burstfeedback as bf

BINDING = bf.Gene(
    ["free", "bound"],
    switching={
        ("free", "bound"): bf.Switch(bf.Linear(0, 0.3), change=-1),
        ("bound", "free"): bf.Switch(0.7, change=1),
    },
    production={"free": 9, "bound": 1},
)
REFRACTORY = bf.Gene(
    ["off", "on", "resting"],
    switching={
        ("off", "on"): bf.Hill(0.4, 1.0, 6, 2),
        ("on", "resting"): lambda n: 0.5 + 0.01 * n,
        ("resting", "off"): 0.5,
    },
    production={"on": 5, "off": 0.3},
    burst={"on": bf.Tabulated([0.1, 0.2, 0, 0.7]), "off": bf.Geometric(0.5)},
    mu=1.3,
)
SMALL = {"model": MODELS["complex_roots"], "binding": BINDING, "refractory": REFRACTORY}
TOP = 110


def dense(model, top=TOP):
    """The reflecting generator, and the σ and n of each of its rows."""
    n, state = np.divmod(np.arange((top + 1) * len(model.states)), len(model.states))
    if isinstance(model, bf.Model):
        return dense_generator(model, top), state, n
    return bf.generator(model, n_max=top).toarray(), state, n


def stationary(Q):
    """The null vector of a dense generator, summing to 1."""
    return np.linalg.solve(np.vstack([np.ones(len(Q)), Q[1:]]), np.eye(len(Q))[0])
