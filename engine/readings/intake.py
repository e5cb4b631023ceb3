"""One pass over the export, which files its readings by meter so that a few meters can be worked on at a time."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from ..arrays import Bools, Floats, Ints, Texts
from ..errors import InputError
from ..io.tables.raw import Labels, NotReadings, Piece, RawTable, TableFormat
from ..io.tables.sources import VoltageSource, damage_explained, parts, source_name
from ..progress import Progress
from ..text import counted
from .columns.header import find_header
from .columns.layout import ExportLayout, find_layout
from .columns.row_labels import RowLabels
from .columns.vocabulary import VOLTAGE, WHOLE, Measure, Register
from .exchanges import Devices
from .ids import IdCount, IdMatcher
from .options import ReadingOptions
from .spool import Kept, Spool
from .times.timestamps import UNREADABLE

_METERS_A_BUCKET = 256  # their readings of two months take a few tens of megabytes
_MOST_BUCKETS = 1024
_ROWS_A_NEW_ID = 4  # so that the pieces that wait hold no more rows than four times the limit on ids


@dataclass(frozen=True)
class Batch:
    """Readings of one bucket's meters from one piece of the export.

    Long: `codes`, `when` and each of `values` have an item for each reading, and `when` points into `stamps`.
    Wide: `when` is None, and each of `values` is `codes` x `stamps`.
    """

    codes: Kept  # of `IdMatcher`
    stamps: Kept
    when: Kept | None
    values: dict[Register, Kept]


class Intake:
    def __init__(self, devices: Devices, unwanted: Texts, spool: Spool, options: ReadingOptions) -> None:
        """`unwanted` are ids that the layers have, and whose readings are not wanted."""
        self.devices, self.spool, self.options = devices, spool, options
        self.matcher = IdMatcher(np.append(devices.ids, unwanted))
        self._site = np.concatenate([devices.site, np.full(len(unwanted) + 1, -1)])  # by target; the last for -1
        self.bucket_size = max(_METERS_A_BUCKET, devices.site_count // _MOST_BUCKETS + 1)
        self.buckets: dict[int, list[Batch]] = defaultdict(list)
        self.quantities = {VOLTAGE}
        self.rows = RowLabels(options)
        self._stamps: list[pd.Series] = []
        self._notes: dict[str, None] = {}  # in order, each once
        self._damage: Counter[str] = Counter()
        self._example = ""
        self._id_count = IdCount()
        self._layouts: dict[tuple[str, ...], ExportLayout] = {}

    def read(self, source: VoltageSource, progress: Progress) -> list[str]:
        """Take in the whole export. Returns notes on how it was read."""
        passed_over: list[NotReadings] = []
        tables = 0
        form = TableFormat(find_header, self.options.separator, self.options.encoding, self.options.voltage_table)
        for part in parts(source, form):
            try:
                with damage_explained(part.name):
                    for table in part.tables():
                        try:
                            self._read_table(table, progress.part(part.start, part.stop))
                            tables += 1
                        except NotReadings as reason:
                            passed_over.append(reason)
            except NotReadings as reason:
                passed_over.append(reason)
        if not tables:
            nothing = f"{source_name(source)} holds no table with readings. Export the meters' voltages as CSV."
            raise InputError(str(passed_over[0]) if passed_over else nothing)
        notes = [f"Read {tables:,} files or tables as one history."] if tables > 1 else []
        if passed_over:
            notes.append(f"Passed over {counted(len(passed_over), 'table')}. The first: {passed_over[0]}")
        if cells := self._damage["cells"]:
            notes.append(f"Took {counted(cells, 'cell')} with no number, such as {self._example[:40]!r}, as missing.")
        if lines := self._damage["lines"]:
            notes.append(f"Dropped {counted(lines, 'line')} with more fields than the header.")
        return [*self._notes, *notes, *self.rows.notes()]

    def settle_ids(self, name: str, notes: list[str]) -> tuple[Ints, tuple[str, ...]]:
        """For each id code its row of `devices` or -1, and the export's ids that no layer has."""
        targets, unmatched = self.matcher.settle(name, notes)
        return np.where(self._site[targets] >= 0, targets, -1), unmatched

    def stamp_counts(self) -> pd.Series:
        """How many readings bear each stamp, sorted by stamp."""
        merged = pd.concat(self._stamps or [pd.Series([], np.array([], np.int64), float)]).groupby(level=0).sum()
        self._stamps = [merged]
        return merged

    def _read_table(self, table: RawTable, progress: Progress) -> None:
        if table.header not in self._layouts:
            self._layouts[table.header] = find_layout(table, self.matcher, self.options)
        layout = replace(self._layouts[table.header], serial_offset_days=table.serial_offset_days)
        self._notes |= dict.fromkeys((*table.notes, layout.described(table.header)))
        if layout.meters:
            named = {column: self.matcher.code(table.header[column]) for column in layout.meters}
            wanted = [column for column, (code, _) in named.items() if self._site[self.matcher.targets[code]] >= 0]
            numbers = sorted(wanted, key=lambda column: self.matcher.targets[named[column][0]])
        else:
            numbers = list(layout.across or layout.measures)
        own_id = "" if layout.meters or layout.meter is not None else self._id_from_name(table)
        pieces = table.pieces(layout.labels, numbers) if numbers else iter(())
        for piece in pieces if layout.meter is None else self._within_id_limit(pieces, layout.meter):
            progress(piece.done)
            self._damage.update(cells=len(piece.unreadable), lines=piece.broken_lines)
            self._example = self._example or next(iter(piece.unreadable), "")
            if layout.meters:
                self._file_wide(piece, layout, table.header, np.array([named[column] for column in piece.columns]))
            elif layout.across:
                self._file_long(*_as_long(piece, layout, table.header), table.header, own_id)
            else:
                self._file_long(piece, layout, table.header, own_id)

    def _within_id_limit(self, pieces: Iterator[Piece], column: int) -> Iterator[Piece]:
        """Matching an id is slow and counting it is not, so pieces of mostly new ids wait until they are counted."""
        waiting = []
        for piece in pieces:
            waiting.append(piece)
            new_ids = self._id_count.add(piece.labels[column].values.tolist())
            if _ROWS_A_NEW_ID * new_ids < piece.numbers.shape[1]:
                yield from waiting
                waiting = []
        yield from waiting

    def _id_from_name(self, table: RawTable) -> str:
        path = PurePath(table.name)
        stem = path.name.rpartition(", sheet ")[2]
        found = self.matcher.id_in(stem) or self.matcher.id_in(path.parent.name)
        self._notes["Took each table's meter id from its name, as it has no column of ids (--id-column)."] = None
        return found or stem.partition(".")[0]

    def _file_wide(self, piece: Piece, layout: ExportLayout, header: Sequence[str], named: Ints) -> None:
        when, distinct = self.rows.stamps(piece, layout, header)
        stamps = np.where(self.rows.measured(piece, layout, header), distinct[when], UNREADABLE)
        self._count(stamps, len(named) - np.isnan(piece.numbers).sum(axis=0, dtype=np.int32))
        codes, channels = named[:, 0], np.maximum(named[:, 1], 0)
        for group, rows in _groups(self._buckets_of(codes) * 3 + channels):
            values = {(VOLTAGE, group % 3): self.spool.put(piece.numbers[rows])}
            self.buckets[group // 3].append(Batch(codes[rows], self.spool.put(stamps), None, values))

    def _file_long(self, piece: Piece, layout: ExportLayout, header: Sequence[str], own_id: str) -> None:
        count = piece.numbers.shape[1]
        ids = (
            piece.labels[layout.meter] if layout.meter is not None else Labels(np.zeros(count, int), pd.Index([own_id]))
        )
        codes, id_channels = np.array([self.matcher.code(text) for text in ids.texts()], np.int32).reshape(-1, 2).T
        when, stamps = self.rows.stamps(piece, layout, header)
        buckets = self._buckets_of(codes)[ids.codes]
        usable: Bools = (buckets >= 0) & self.rows.measured(piece, layout, header)
        filled = ~np.isnan(piece.numbers).all(axis=0)
        for channel, chosen in self._channels(piece, layout, id_channels, ids.codes):
            registers = [_register(layout.measures[column], channel) for column in piece.columns]
            for (quantity, _), numbers in zip(registers, piece.numbers):
                if quantity not in self.quantities and not np.isnan(numbers).all():
                    self.quantities.add(quantity)
            groups = np.where(usable & chosen, buckets, -1)
            self._count(stamps, np.bincount(when[(groups >= 0) & filled], minlength=len(stamps)))
            for bucket, rows in _groups(groups):
                values = {
                    register: self.spool.put(_scaled(numbers[rows], layout.measures[column].factor))
                    for register, column, numbers in zip(registers, piece.columns, piece.numbers)
                }
                own_when, own_stamps = when[rows], stamps
                if len(stamps) > len(own_when):
                    own_when, own_stamps = np.arange(len(own_when)), stamps[own_when]
                kept = map(self.spool.put, (codes[ids.codes[rows]], own_stamps, own_when.astype(np.int32)))
                self.buckets[bucket].append(Batch(next(kept), next(kept), next(kept), values))

    def _channels(
        self, piece: Piece, layout: ExportLayout, id_channels: Ints, ids: Ints
    ) -> Iterator[tuple[int, Bools]]:
        """Each channel that a reading type or an id names, and its rows."""
        if not layout.types and (id_channels == WHOLE).all():
            yield WHOLE, np.ones(len(ids), bool)
            return
        channels = id_channels[ids]
        if layout.types:
            typed = self.rows.channels(piece, layout)
            channels = np.where(typed == WHOLE, channels, typed)
        yield from ((channel, chosen) for channel in (WHOLE, 0, 1, 2) if (chosen := channels == channel).any())

    def _buckets_of(self, codes: Ints) -> Ints:
        targets = np.array([self.matcher.targets[code] for code in codes.tolist()], np.int64)
        return (self._site[targets] // self.bucket_size).astype(np.int16)

    def _count(self, stamps: Ints, counts: Ints) -> None:
        used = (counts > 0) & (stamps != UNREADABLE)
        self._stamps.append(pd.Series(counts[used], stamps[used]))
        if len(self._stamps) > 50:
            self.stamp_counts()


def _register(measure: Measure, row_channel: int) -> Register:
    channel = row_channel if measure.channel == WHOLE else measure.channel
    return measure.quantity, max(channel, 0) if measure.quantity == VOLTAGE else channel


def _scaled(values: Floats, factor: float) -> Floats:
    return values if factor == 1 else values * factor


def _groups(keys: Ints) -> Iterator[tuple[int, slice | Ints]]:
    """The rows of each key but the negative ones; as a slice, which copies nothing, where the keys are sorted."""
    if not len(keys):
        return
    order = None if (keys[1:] >= keys[:-1]).all() else np.argsort(keys, kind="stable")
    keys = keys if order is None else keys[order]
    edges = [0, *(np.flatnonzero(keys[1:] != keys[:-1]) + 1).tolist(), len(keys)]
    for start, stop in zip(edges, edges[1:]):
        if keys[start] >= 0:
            yield int(keys[start]), slice(start, stop) if order is None else order[start:stop]


def _as_long(piece: Piece, layout: ExportLayout, header: Sequence[str]) -> tuple[Piece, ExportLayout]:
    """A piece with a column for each time, laid out with a row for each reading."""
    times, count = piece.numbers.shape
    labels = {column: Labels(np.tile(codes, times), values) for column, (codes, values) in piece.labels.items()}
    column = layout.across[0]
    labels[column] = Labels(np.repeat(np.arange(times), count), pd.Index([header[c] for c in piece.columns]))
    long = replace(piece, labels=labels, columns=[column], numbers=piece.numbers.reshape(1, -1))
    return long, replace(layout, time=(*layout.time, column), measures={column: Measure(VOLTAGE)})
