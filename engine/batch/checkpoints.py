"""Finished areas on disk, named by their content, so that the same job resumes and a changed one does not."""

from __future__ import annotations

import hashlib
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from ..io.temporary import temporary_file
from ..progress import Progress
from ..readings.table import Readings
from .area import Arrays, Task
from .mapped import array_fields
from .workdir import KEEP_S, age_s

_PREFIX = "gridlasso-area-"


@dataclass(frozen=True)
class FinishedArea:
    output: Arrays
    key: str
    resumed: bool


@dataclass(frozen=True)
class Checkpoints:
    folder: Path

    def run(self, task: Task, part: Readings, inputs: Arrays, progress: Progress) -> FinishedArea:
        """The task's output, from an earlier run if one finished this very area."""
        key = content_key(task, part, inputs)
        if (kept := self._load(key)) is not None:
            return FinishedArea(kept, key, resumed=True)
        output = task(part, inputs, progress)
        self._save(key, output)
        return FinishedArea(output, key, resumed=False)

    def discard(self, keys: Iterable[str]) -> None:
        for key in keys:
            with suppress(OSError):
                self._path(key).unlink()

    def discard_abandoned(self) -> None:
        for path in self.folder.glob(_PREFIX + "*"):
            with suppress(OSError):
                if age_s(path) > KEEP_S:
                    path.unlink()

    def _path(self, key: str) -> Path:
        return self.folder / f"{_PREFIX}{key}.npz"

    def _load(self, key: str) -> Arrays | None:
        """None for a file that is absent, cut short or fails the archive's checksums."""
        try:
            with zipfile.ZipFile(self._path(key)) as archive:
                if archive.testzip() is not None:
                    return None
                return {
                    name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name), allow_pickle=False)
                    for name in archive.namelist()
                }
        except (OSError, ValueError, EOFError, RuntimeError, zipfile.BadZipFile):
            return None

    def _save(self, key: str, output: Arrays) -> None:
        """A full disk costs the chance to resume, not the run."""
        with suppress(OSError), temporary_file(self.folder, ".part", _PREFIX) as partial:
            with zipfile.ZipFile(partial, "w") as archive:
                for name, values in output.items():
                    with archive.open(name + ".npy", "w", force_zip64=True) as member:
                        np.lib.format.write_array(member, np.asarray(values), allow_pickle=False)
            partial.replace(self._path(key))


def content_key(task: Task, part: Readings, inputs: Arrays) -> str:
    digest = hashlib.sha256(f"{engine_digest()} {task.__module__} {task.__qualname__}".encode())
    for group in (array_fields(part), array_fields(part.timing) if part.timing else {}, inputs):
        for name in sorted(group):
            values = np.asarray(group[name])
            if values.dtype == object:
                values = values.astype(str)
            digest.update(f"\n{name} {values.dtype.str} {values.shape}\n".encode())
            digest.update(np.ascontiguousarray(values).reshape(-1).view(np.uint8).data)
    return digest.hexdigest()[:40]


@cache
def engine_digest() -> str:
    """Names the engine's code, so that areas from another version are never mixed in."""
    digest = hashlib.sha256()
    engine = Path(__file__).resolve().parent.parent
    for name in sorted(path.relative_to(engine).as_posix() for path in engine.rglob("*.py")):
        digest.update((engine / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()
