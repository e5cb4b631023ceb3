"""Writing the clean arrays: per unit, at the interval asked for, and on disk if they are large."""

from __future__ import annotations

import tempfile
from collections.abc import Collection
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ..arrays import Floats
from ..progress import Progress
from .columns.vocabulary import ANGLE, VOLTAGE
from .health.checkup import Health
from .store import RowStore

IN_MEMORY_BYTES = 512 * 1024**2


def clean_arrays(
    store: RowStore, health: Health, quantities: Collection[str], averaged: int, scratch: Path, progress: Progress
) -> dict[str, Floats]:
    """Rows x times for each quantity. This uses up the store."""
    shape = (len(health.rows), store.times // averaged)
    on_disk = 8 * shape[0] * shape[1] * len(quantities) > IN_MEMORY_BYTES
    arrays = {} if on_disk else {quantity: np.empty(shape) for quantity in quantities}
    with ExitStack() as stack:
        # Written as plain files and mapped afterwards, since pages written through a map stay resident.
        files = {
            quantity: stack.enter_context(tempfile.NamedTemporaryFile(suffix=".npy", dir=scratch, delete=False))
            for quantity in quantities
            if on_disk
        }
        for file in files.values():
            np.lib.format.write_array_header_1_0(
                file, {"descr": np.dtype(float).str, "fortran_order": False, "shape": shape}
            )
        for rows, block in store.drain():
            first, last = np.searchsorted(health.rows, [rows.start, rows.stop]).tolist()
            progress(first / shape[0])
            for quantity, values in block.items():
                values = values if last - first == len(values) else values[health.rows[first:last] - rows.start]
                values = _averaged(values, averaged, quantity == ANGLE)
                base = health.base[first:last, None] if quantity == VOLTAGE else 1.0
                values = np.divide(values, base, out=None if on_disk else arrays[quantity][first:last])
                if on_disk:
                    files[quantity].write(values.tobytes())
    return arrays or {quantity: np.load(file.name, mmap_mode="r") for quantity, file in files.items()}


def _averaged(values: Floats, count: int, is_angle: bool) -> Floats:
    """Means of `count` readings. A mean of fewer would be of other instants than the neighbours', so it is a gap."""
    if count == 1:
        return values
    times = values.shape[1] // count
    windows = values[:, : times * count].reshape(len(values), times, count)
    if is_angle:
        windows = windows[:, :, :1] + (windows - windows[:, :, :1] + 180) % 360 - 180
    return windows.mean(axis=2)
