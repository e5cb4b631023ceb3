"""The gridded readings in the export's own units, while their health is looked into."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..arrays import Floats, Ints
from .columns.vocabulary import VOLTAGE
from .spool import Kept, Spool

_SAMPLED = 32  # rows that show when the fleet has readings
_AS_FULL = 0.9
_NO_WEIGHT = 0.01  # a reading that counts for less is not worth a gap when it is missing


class RowStore:
    """Rows x times for each quantity, kept in blocks of rows."""

    def __init__(self, spool: Spool, times: int) -> None:
        self.times = times
        self._spool = spool
        self._blocks: list[dict[str, Kept]] = []
        self._starts = [0]

    def append(self, block: dict[str, Floats]) -> None:
        self._blocks.append({quantity: self._spool.put(values) for quantity, values in block.items()})
        self._starts.append(self._starts[-1] + len(block[VOLTAGE]))

    def read(self, rows: Ints, columns: slice = slice(None)) -> Floats:
        """A copy of the voltages in these rows."""
        values = np.empty((len(rows), len(range(*columns.indices(self.times)))))
        blocks = np.searchsorted(self._starts, rows, "right") - 1
        for block in np.unique(blocks).tolist():
            here = np.flatnonzero(blocks == block)
            values[here] = self._spool.rows(self._blocks[block][VOLTAGE], rows[here] - self._starts[block], columns)
        return values

    def fullest(self, rows: Ints, length: int) -> slice:
        """The stretch of times in which these rows have most readings; of several as full, the middle one."""
        length = min(length, self.times)
        counts = (~np.isnan(self.read(rows[:: -(-len(rows) // _SAMPLED)]))).sum(axis=0)
        totals = np.append(0, np.cumsum(counts))
        filled = totals[length:] - totals[:-length]
        starts = np.flatnonzero(filled >= _AS_FULL * filled.max())
        start = int(starts[len(starts) // 2])
        return slice(start, start + length)

    def blend(self, row: int, weights: Floats) -> None:
        """Make each voltage of a row the weighted mean of the previous, itself and the next."""
        block, at = self._place(row)
        padded = np.pad(self.read(np.array([row]))[0], 1, constant_values=np.nan)
        used = np.flatnonzero(weights > _NO_WEIGHT)
        blended = np.average([padded[lag : lag + self.times] for lag in used], axis=0, weights=weights[used])
        self._spool.set_row(block[VOLTAGE], at, blended)

    def retime(self, row: int, sources: Ints) -> None:
        """Give each time of a row the reading at `sources`; a gap where that is negative."""
        block, at = self._place(row)
        for kept in block.values():
            values = self._spool.rows(kept, np.array([at]), slice(None))[0]
            self._spool.set_row(kept, at, np.where(sources >= 0, values[sources], np.nan))

    def _place(self, row: int) -> tuple[dict[str, Kept], int]:
        block = int(np.searchsorted(self._starts, row, "right")) - 1
        return self._blocks[block], row - self._starts[block]

    def drain(self) -> Iterator[tuple[slice, dict[str, Floats]]]:
        """Each block and its rows, for the last time."""
        for start, stop in zip(self._starts, self._starts[1:]):
            yield (
                slice(start, stop),
                {quantity: self._spool.pop(kept) for quantity, kept in self._blocks.pop(0).items()},
            )
