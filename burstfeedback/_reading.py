"""Opening a user's file so that every complaint about it names it."""

import codecs
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from .errors import InputError, InputTypeError


def as_path(path: Any) -> Path:
    """A file name, as text or as a path object."""
    if not isinstance(path, str | os.PathLike):
        raise InputTypeError(f"path must be a file name, got {path!r:.80}.")
    return Path(path)


@contextmanager
def reading(path: Any) -> Iterator[BinaryIO]:
    """Open a binary file. An input error raised in the block gets the file's name in front."""
    name = as_path(path)
    try:
        with name.open("rb") as file:
            yield file
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from error
    except (InputError, InputTypeError) as error:
        kind = type(error) if isinstance(error, InputError) else InputError
        raise kind(f"{path}: {error}") from error


def unicode_encoding(data: bytes) -> str:
    """The codec that a byte-order mark or a zero in the first character points to, or UTF-8."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    return {0: "utf-16-be", 1: "utf-16-le"}.get(data.find(b"\0"), "utf-8")
