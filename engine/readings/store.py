"""The gridded readings in the export's own units, while their health is looked into."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..arrays import Floats, Ints
from .columns.vocabulary import VOLTAGE
from .spool import Kept, Spool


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

    def retime(self, row: int, sources: Ints) -> None:
        """Give each time of a row the reading at `sources`; a gap where that is negative."""
        block = int(np.searchsorted(self._starts, row, "right")) - 1
        at = row - self._starts[block]
        for kept in self._blocks[block].values():
            values = self._spool.rows(kept, np.array([at]), slice(None))[0]
            self._spool.set_row(kept, at, np.where(sources >= 0, values[sources], np.nan))

    def drain(self) -> Iterator[tuple[slice, dict[str, Floats]]]:
        """Each block and its rows, for the last time."""
        for start, stop in zip(self._starts, self._starts[1:]):
            yield (
                slice(start, stop),
                {quantity: self._spool.pop(kept) for quantity, kept in self._blocks.pop(0).items()},
            )
