"""Time from starting Python to a first result, with and without compiled kernels on disk."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial

from .frame import MODELS, Row, describe, timed

PROGRAMS = {
    "`import burstfeedback`": "",
    "first `steady_state`": f"bf.steady_state(bf.{MODELS['small']})",
    "first `evolve`": f"bf.evolve(bf.{MODELS['small']}, 10)",
}


def rows() -> Iterator[Row]:
    for job, program in PROGRAMS.items():
        with tempfile.TemporaryDirectory() as cache:
            run = partial(
                subprocess.run,
                [sys.executable, "-c", f"import burstfeedback as bf; {program}"],
                env=os.environ | {"NUMBA_CACHE_DIR": cache},
                check=True,
            )
            cold = timed(run, budget=0.0, warm_up=False).seconds
            warm = timed(run, warm_up=False).seconds
        yield Row(f"new process, {job}", describe(warm), describe(cold, name="nothing cached:"))
