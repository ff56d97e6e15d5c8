#!/usr/bin/env python3
"""Redraw the figures as PNG and PDF, each with its numbers in a CSV file."""

import argparse
import importlib
import pkgutil
import time
from pathlib import Path

HERE = Path(__file__).resolve().parent


def main() -> None:
    known = sorted(module.name for module in pkgutil.iter_modules([str(HERE / "gallery")]))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(known)} (default: all)")
    parser.add_argument(
        "--output",
        type=Path,
        default=HERE.parent / "figures",
        metavar="FOLDER",
        help="where to write them (default: figures/)",
    )
    args = parser.parse_args()
    if unknown := [name for name in args.names if name not in known]:
        parser.error(f"no figure is called {unknown[0]!r}: use any of {', '.join(known)}")
    try:
        args.output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot write to {args.output}: {error.strerror}")

    import matplotlib

    from burstfeedback.plot.style import styled

    matplotlib.rcdefaults()  # so that a user's own settings do not reach the figures
    matplotlib.use("agg")
    for name in args.names or known:
        start = time.perf_counter()
        with styled():
            importlib.import_module(f"gallery.{name}").draw().save(args.output / name)
        print(f"{args.output / name}.png  {time.perf_counter() - start:.1f} s", flush=True)


if __name__ == "__main__":
    main()
