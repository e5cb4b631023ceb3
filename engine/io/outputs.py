"""Refusing, before a long run, an output that cannot be written or that is an input."""

from __future__ import annotations

import glob
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from ..errors import InputError
from .temporary import temporary_file


def check_output(output: Path, inputs: Iterable[object] = (), *, folder: bool = False) -> None:
    """Leaves no trace. `inputs` are paths or patterns; anything else among them is passed over."""
    try:
        if any(_is_same(output, path) for source in inputs for path in _files(source)):
            raise InputError(f"The output {output} is also an input, and inputs are never changed. Name another.")
        if output.exists():
            _check_existing(output, folder)
        _probe(output if folder and output.exists() else _home(output, folder))
        if not (folder or os.path.lexists(output)):  # Windows refuses a long name, or one with ? in it, only now
            output.touch(exist_ok=False)
            output.unlink()
    except OSError as error:
        raise InputError(f"Cannot write {output}: {error.strerror or error}. Choose another place.") from error


def _is_same(output: Path, path: str) -> bool:
    if output.exists() and os.path.exists(path):
        return output.samefile(path)
    return os.path.realpath(output) == os.path.realpath(path)


def _check_existing(output: Path, folder: bool) -> None:
    if output.is_dir() != folder:
        found, wanted = ("a file", "a folder") if folder else ("a folder", "a file")
        raise InputError(f"The output {output} is {found}. Name {wanted}.")
    if not os.access(output, os.W_OK):
        raise InputError(f"Cannot write {output}: it is read-only. Allow writing to it, or name another.")


def _files(source: object) -> Iterator[str]:
    if isinstance(source, (str, os.PathLike)):
        name = os.path.expanduser(source)
        yield name
        if not os.path.exists(name):
            yield name.partition("|")[0]  # "file.gpkg|layername=cables" names a layer
            yield from glob.iglob(name, recursive=True)


def _home(output: Path, folder: bool) -> Path:
    """The existing folder that the output is made in. Only a folder gets its parents made."""
    home = output.absolute().parent
    while folder and not home.exists():
        home = home.parent
    if not home.exists():
        raise InputError(f"Cannot write {output}: the folder {home} does not exist. Make it, or choose another place.")
    return home


def _probe(folder: Path) -> None:
    """Permission bits do not show a read-only disk or a network share's rules."""
    with temporary_file(folder):
        pass
