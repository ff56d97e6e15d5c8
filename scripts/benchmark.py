"""Run burstfeedback beside its baselines, on one thread, and print ratios and achieved errors.

Usage: python scripts/benchmark.py [names]. Each name is a module of scripts/benchmarks with a
function `rows`. Run it on a quiet machine. The exit status is 1 if a target is missed.
"""

import argparse
import importlib
import os
import platform
import sys
from pathlib import Path

SHARED = {"__init__", "baselines", "frame"}


def main() -> int:
    folder = Path(__file__).parent / "benchmarks"
    known = sorted({path.stem for path in folder.glob("*.py")} - SHARED)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(known)} (default: all)")
    names = parser.parse_args().names or known
    if unknown := set(names) - set(known):
        parser.error(f"unknown benchmark {', '.join(sorted(unknown))}: use {', '.join(known)}")

    # These must be set before NumPy loads its linear algebra.
    for library in ("OMP", "OPENBLAS", "MKL", "VECLIB_MAXIMUM"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    from benchmarks.frame import HEADER

    packages = [f"{name} {__import__(name).__version__}" for name in ("numpy", "scipy", "numba")]
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()},")
    print(", ".join(packages), end="\n\n")
    print(HEADER)
    missed = 0
    for name in names:
        for row in importlib.import_module(f"benchmarks.{name}").rows():
            print(row, flush=True)
            missed += row.missed
    print(f"\nTargets missed: {missed}")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
