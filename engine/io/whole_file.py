"""Writing a plain file whole or not at all."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ..errors import InputError
from .temporary import unused_name


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """An earlier file stays as it is until the new one is complete."""
    partial = unused_name(path.parent, suffix=".part")
    try:
        with partial.open("wb") as file:
            yield file
        partial.replace(path.resolve())
    except OSError as error:
        remedy = "Close it in other programs, check that its disk has space, or choose another place."
        raise InputError(f"Cannot write {path}: {error.strerror or error}. {remedy}") from error
    finally:
        partial.unlink(missing_ok=True)
