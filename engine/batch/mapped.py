"""Taking an area's rows from readings that are mapped from disk."""

from __future__ import annotations

import mmap
from dataclasses import fields
from typing import Any

import numpy as np

from ..arrays import Ints
from ..readings.table import Readings


def array_fields(record: Any) -> dict[str, Any]:
    """Those of a dataclass's fields that are arrays."""
    values = {item.name: getattr(record, item.name) for item in fields(record)}
    return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}


def take_area(readings: Readings, rows: Ints) -> Readings:
    """The rows in memory. Pages that were read are handed back, or the process would grow to the table's size."""
    part = readings.take(rows)
    for values in array_fields(readings).values():
        root = _mapped_root(values)
        if root is not None and hasattr(mmap, "MADV_DONTNEED"):
            root.base.madvise(mmap.MADV_DONTNEED)
    return part


def is_whole_file(values: Any) -> bool:
    """Whether another process gets these values by mapping the same file."""
    return _mapped_root(values) is values and bool(values.filename) and values.flags.c_contiguous


def _mapped_root(values: Any) -> Any:
    """The map that `values` is a view of, if its file holds what it shows, as copy-on-write does not."""
    while isinstance(values.base, np.ndarray):
        values = values.base
    shared = isinstance(values, np.memmap) and isinstance(values.base, mmap.mmap) and values.mode != "c"
    return values if shared else None
