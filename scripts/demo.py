#!/usr/bin/env python3
"""Solve a gene with positive feedback at steady state and over time, check it, and draw it."""

import argparse
import sys
from pathlib import Path

import matplotlib
import numpy as np

import burstfeedback as bf
from burstfeedback.plot.style import panels, save_figure

MODEL = bf.Model(k0=12, k1=50, b=2, alpha=0.01, alpha_tilde=0.005, beta=0.1)


def main(picture: Path) -> int:
    print(f"{MODEL}\n(The first run compiles the solvers, which takes a while.)\n", flush=True)
    p = bf.steady_state(MODEL)
    print(f"At steady state:\n{p}\n", flush=True)
    path = bf.evolve(MODEL, np.linspace(0, 25, 251))
    print(f"Over time, from no protein:\n{path}\n", flush=True)
    check = bf.cross_check(MODEL)
    print(f"Against the closed form:\n{check}\n", flush=True)

    matplotlib.use("agg")
    left, middle, right = panels(None, 1, 3)
    bf.plot.distribution(p, left)
    with bf.plot.styled():
        bf.plot.heatmap(path, middle).set_title("over time, from no protein")
        bf.plot.snapshots(path, right, times=[2, 5, 10, 25]).set_title("one peak becomes two")
    save_figure(left, picture)
    print(f"The picture is in {picture.resolve()}")
    return 0 if check.passed else 1


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", nargs="?", type=Path, default=Path("demo.png"))
    try:
        sys.exit(main(parser.parse_args().picture))
    except bf.BurstFeedbackError as error:
        sys.exit(f"demo: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
