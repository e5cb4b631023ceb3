"""CSV that a spreadsheet opens as text."""

from __future__ import annotations

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """UTF-8 with a byte-order mark, for Excel. Text that would run as a formula gets a leading apostrophe."""
    safe = pd.DataFrame({name: [as_text(value) for value in frame[name]] for name in frame})
    return safe.to_csv(index=False, lineterminator="\r\n").encode("utf-8-sig")


@contextmanager
def staged_csv(path: Path, frame: pd.DataFrame) -> Iterator[None]:
    """Write the file aside, and put it in place once the block has succeeded."""
    staged = path.with_name(f".gridlasso-{uuid.uuid4().hex[:12]}.part")
    try:
        staged.write_bytes(csv_bytes(frame))
        yield
        staged.replace(path)
    except OSError as error:
        remedy = "Close it in other programs, and check that its disk has space."
        raise InputError(f"{path} cannot be written ({error.strerror}). {remedy}") from error
    finally:
        staged.unlink(missing_ok=True)


def as_text(value: Any) -> Any:
    is_formula = isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS)
    return "'" + value if is_formula else value
