"""CSV that a spreadsheet opens as text."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from .whole_file import replacing

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """UTF-8 with a byte-order mark, for Excel. Text that would run as a formula gets a leading apostrophe."""
    safe = pd.DataFrame({name: [without_formula(value) for value in frame[name]] for name in frame})
    return safe.to_csv(index=False, lineterminator="\r\n").encode("utf-8-sig")


@contextmanager
def staged_csv(path: Path, frame: pd.DataFrame) -> Iterator[None]:
    """Write the file aside, and put it in place once the block has succeeded."""
    with replacing(path) as file:
        file.write(csv_bytes(frame))
        file.flush()  # so that a full disk shows before the block does its own writing
        yield


def without_formula(value: Any) -> Any:
    is_formula = isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS)
    return "'" + value if is_formula else value
