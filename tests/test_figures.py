"""The figure script, on its quickest figure with data."""

import csv
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def make_figures(*arguments):
    command = [sys.executable, ROOT / "scripts" / "make_figures.py", *arguments]
    return subprocess.run(command, capture_output=True, text=True)


def exact_column(path):
    with path.open() as file:
        return [float(row["exact"]) for row in csv.DictReader(file)][:200]


def test_two_runs_give_the_same_bytes_and_the_committed_numbers(tmp_path):
    for folder in "ab":
        assert make_figures("exact", "--output", tmp_path / folder).returncode == 0
    for name in ("exact.png", "exact.pdf", "exact.csv"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
    committed = exact_column(ROOT / "figures" / "exact.csv")
    assert exact_column(tmp_path / "a" / "exact.csv") == pytest.approx(committed, rel=1e-6, abs=0)


def test_an_unknown_name_lists_the_known_ones():
    run = make_figures("figure9")
    assert run.returncode == 2 and "figure1, figure2" in run.stderr
