"""The virtual environment that scripts/run and scripts/test make for themselves.

Run as a script, it sets one up with the given extras and prints the path of its Python. It must
start on any Python 3, so that it can find or ask for a newer one.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NoReturn

ROOT = Path(__file__).resolve().parent.parent
# Not .venv, which may be the user's own: this one is thrown away whenever it is out of date.
HOME = ROOT / ".venv-scripts"
PYTHON = HOME / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
# Written last, so a set-up that was interrupted has none. Holds a fingerprint and the extras.
STAMP = HOME / "ready"
OLDEST = (3, 11)


def prepare(*extras: str) -> Path:
    """Install the project with these extras, unless that is done, and return the Python to use."""
    try:
        if not _has(extras):
            HOME.mkdir(exist_ok=True)
            with (HOME / "lock").open("w") as lock:
                with contextlib.suppress(ImportError):  # Windows has no fcntl
                    import fcntl

                    fcntl.flock(lock, fcntl.LOCK_EX)
                if not _has(extras):  # another run may have done it meanwhile
                    _install(extras)
    except KeyboardInterrupt:
        print("Interrupted. The next run sets up afresh.", file=sys.stderr)
        sys.exit(130)
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"Could not set up {HOME}: {error}")
    return PYTHON


def hand_over(python: Path, *arguments: str) -> NoReturn:
    """Become that Python, so that signals and the exit status pass straight through."""
    command = [str(python), *arguments]
    if os.name == "nt":
        sys.exit(subprocess.call(command))
    os.execv(python, command)


def _fingerprint() -> str:
    # The path counts because an environment does not survive a move.
    return hashlib.sha256(bytes(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()


def _installed() -> set[str]:
    return set(STAMP.read_text().split()) if STAMP.exists() and PYTHON.exists() else set()


def _has(extras: tuple[str, ...]) -> bool:
    return {_fingerprint(), *extras} <= _installed()


def _install(extras: tuple[str, ...]) -> None:
    print(f"Setting up {HOME}; this happens once.", file=sys.stderr)
    fingerprint, installed = _fingerprint(), _installed()
    if STAMP.exists():
        STAMP.unlink()
    if fingerprint not in installed:
        installed = set()
        base = _base_python()
        for folder in HOME.iterdir():
            if folder.is_dir() and not folder.is_symlink():
                shutil.rmtree(folder)
        _run(base, "-m", "venv", str(HOME))
    project = f".[{','.join(extras)}]" if extras else "."
    _run(str(PYTHON), "-m", "pip", "install", "-q", "--disable-pip-version-check", "-e", project)
    STAMP.write_text("\n".join(sorted({fingerprint, *installed, *extras})))


def _base_python() -> str:
    """A Python that is new enough, and lives outside the environment that it is to replace."""
    probe = f"import sys; assert sys.version_info >= {OLDEST}; print(sys._base_executable)"
    for name in (sys.executable, *(f"python3.{minor}" for minor in range(OLDEST[1], 20))):
        with contextlib.suppress(OSError, subprocess.CalledProcessError):
            found = subprocess.check_output([name, "-c", probe], stderr=subprocess.DEVNULL)
            return os.fsdecode(found).strip()
    sys.exit("burstfeedback needs Python {}.{} or later; none is on the PATH.".format(*OLDEST))


def _run(*command: str) -> None:
    # Standard output is kept for the result, which may be JSON on its way into a pipe.
    subprocess.run(command, check=True, cwd=ROOT, stdout=sys.stderr)


if __name__ == "__main__":
    print(prepare(*sys.argv[1:]))
