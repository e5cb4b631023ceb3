"""Crews' photos, kept beside the result so that they outlive the device and the plan's folder."""

from __future__ import annotations

import hashlib
import shutil
from pathlib import Path, PureWindowsPath

from ..errors import InputError
from .schema import PHOTO_FOLDER


def find_photo(text: str, folder: Path) -> Path | None:
    """The file that an answer names, if it is inside the package. Some devices store their own full path."""
    named = PureWindowsPath(text)  # which takes either slash
    for path in (folder.joinpath(*named.parts), folder / PHOTO_FOLDER / named.name):
        try:
            if path.resolve().is_relative_to(folder.resolve()) and path.is_file():
                return path
        except (OSError, ValueError):  # not a name that this system allows
            continue
    return None


def photo_name(photo: Path) -> str:
    """With a digest, since two devices may give two photos one name."""
    return f"{photo.stem}-{hashlib.sha256(photo.read_bytes()).hexdigest()[:8]}{photo.suffix}"


def keep_photo(photo: Path | None, result: Path) -> str:
    """Copy the photo, and return its path from the result's folder."""
    if photo is None:
        return ""
    try:
        kept = Path(f"{result.stem}-photos") / photo_name(photo)
        (result.parent / kept.parent).mkdir(exist_ok=True)
        shutil.copyfile(photo, result.parent / kept)
    except OSError as error:
        raise InputError(
            f"{photo} cannot be copied to beside {result} ({error.strerror}). No answer was stored."
            " Check the space and your permissions there, and try again."
        ) from error
    return kept.as_posix()
