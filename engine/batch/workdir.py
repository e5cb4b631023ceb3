"""The working folder: scratch space for each run, and clearing what dead runs left."""

from __future__ import annotations

import getpass
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from ..errors import InputError
from ..io.temporary import unused_name

KEEP_S = 14 * 86400  # finished areas outlast a fortnight's leave
_STARTING_S = 60  # a run this young may not have taken its lock yet
_SCRATCH = "gridlasso-scratch-"
_LOCK = "in-use"


@contextmanager
def scratch_folder(chosen: str | None) -> Iterator[Path]:
    """An empty folder inside the working folder, removed at the end."""
    scratch = _make_scratch(chosen)
    try:
        with (scratch / _LOCK).open("wb") as lock:
            _try_lock(lock)
            _clear_dead_scratch(scratch)
            yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)  # Windows keeps a file that is still mapped; a later run clears it


def age_s(path: Path) -> float:
    return time.time() - path.stat().st_mtime


def _make_scratch(chosen: str | None) -> Path:
    for root in [Path(chosen).expanduser()] if chosen else _default_roots():
        try:
            root.mkdir(mode=0o777 if chosen else 0o700, parents=True, exist_ok=True)
            if chosen or _is_ours(root):
                scratch = unused_name(root.resolve(), _SCRATCH)
                scratch.mkdir()
                scratch.chmod(root.stat().st_mode & 0o7777)  # a cluster's workers may run as another user
                return scratch
            cause = "it belongs to another user"
        except OSError as error:
            cause = error.strerror or str(error)
    raise InputError(f"Cannot use the working folder {root}: {cause}. Name another one with --work-dir.")


def _default_roots() -> Iterator[Path]:
    """The cache comes first, because a temporary folder is often held in memory or emptied by a restart."""
    with suppress(RuntimeError):  # a service account may have no home
        cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        yield Path(cache or Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")) / "gridlasso"
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    yield Path(tempfile.gettempdir()) / f"gridlasso-{user}"


def _is_ours(folder: Path) -> bool:
    return not hasattr(os, "getuid") or folder.stat().st_uid == os.getuid()


def _try_lock(file: IO[bytes]) -> bool:
    """The system drops this lock when its holder dies, however that happens."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def _clear_dead_scratch(own: Path) -> None:
    for folder in own.parent.glob(_SCRATCH + "*"):
        with suppress(OSError):  # another run may be clearing it too
            if folder == own or age_s(folder) < _STARTING_S:
                continue
            with (folder / _LOCK).open("ab") as lock:
                dead = _try_lock(lock)
            if dead:
                shutil.rmtree(folder)
