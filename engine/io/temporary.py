"""Temporary files and folders in a place that the user chose.

`tempfile` is unfit for that on Windows. Where access is denied it tries two billion other names (CPython #66305).
And its folders are the owner's alone, as are the files that are moved out of them (CPython #118486).
Here a name is tried once, and takes the rights of the folder around it.
"""

from __future__ import annotations

import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

PREFIX = ".gridlasso-"


def unused_name(folder: Path, prefix: str = PREFIX, suffix: str = "") -> Path:
    """Random enough never to clash, and short, since a Windows path holds 260 characters."""
    return folder / f"{prefix}{uuid.uuid4().hex[:12]}{suffix}"


@contextmanager
def temporary_file(folder: Path, suffix: str = "", prefix: str = PREFIX) -> Iterator[Path]:
    """An empty, closed file, removed at the end unless it was moved away. Raises `OSError` if it cannot be made."""
    path = unused_name(folder, prefix, suffix)
    path.touch(exist_ok=False)
    try:
        yield path
    finally:
        with suppress(OSError):
            path.unlink()


@contextmanager
def temporary_folder(folder: Path, prefix: str = PREFIX) -> Iterator[Path]:
    """An empty folder, removed at the end with what it holds. Raises `OSError` if it cannot be made."""
    path = unused_name(folder, prefix)
    path.mkdir()
    try:
        yield path
    finally:
        shutil.rmtree(path, ignore_errors=True)  # Windows keeps a file that a virus scanner has open
