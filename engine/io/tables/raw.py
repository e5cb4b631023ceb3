"""A table as it was exported, whatever held it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...arrays import Floats, Ints
from ...errors import InputError
from .numbers import as_numbers

SAMPLE_ROWS = 200  # enough to see each reading type and what each column holds
PIECE_CELLS = 2_000_000  # a fraction of a second's work, so that a cancel is seen soon


class NotReadings(InputError):
    """A table that is sound but holds no voltage histories. Among other tables, it is passed over."""


@dataclass(frozen=True)
class TableFormat:
    """How to read a file. What is None is worked out from the file itself."""

    # Given the first rows: the column names, and how many rows stand above the data.
    find_header: Callable[[Sequence[Sequence[str]]], tuple[tuple[str, ...], int]]
    separator: str | None = None
    encoding: str | None = None
    table: str | None = None  # the sheet or table to read, in a file of several


class Labels(NamedTuple):
    """A column that repeats few values, as ids and times do: row i holds `values[codes[i]]`."""

    codes: Ints
    values: pd.Index

    def texts(self) -> list[str]:
        return [value.strip() if isinstance(value, str) else as_text(value) for value in self.values.tolist()]


@dataclass(frozen=True)
class Piece:
    """Some rows of a table. Columns are known by their position."""

    labels: dict[int, Labels]
    columns: Sequence[int]  # the number columns here; a very wide table may give a few at a time
    numbers: Floats  # columns x rows; the reader's own copy
    done: float  # share of the table read so far
    unreadable: list[str] = field(default_factory=list)  # cells that are neither numbers nor a sign for "no reading"
    broken_lines: int = 0


@dataclass(frozen=True)
class RawTable:
    name: str  # how messages name it
    header: tuple[str, ...]
    sample: Callable[[int], list[str]]  # a column's first cells
    pieces: Callable[[Sequence[int], Sequence[int]], Iterator[Piece]]  # given the label and the number columns
    notes: tuple[str, ...] = ()
    serial_offset_days: int = 0  # from the usual day 0 of date serials to this table's: 1,462 in a 1904 workbook


def as_text(value: Any) -> str:
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip()
    if pd.isna(value) is True:
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))  # a numeric field's 123.0
    return str(value)


def as_labels(column: pd.Series) -> Labels:
    try:
        codes, values = pd.factorize(column)
    except TypeError:  # cells that are lists or the like
        codes, values = pd.factorize(column.map(str))
    values = pd.Index(np.asarray(values, object)) if isinstance(values, pd.CategoricalIndex) else pd.Index(values)
    if values.dtype.kind == "M" and not isinstance(values, pd.DatetimeIndex):  # of a pyarrow type
        values = pd.DatetimeIndex(values.tolist())
    if (codes < 0).any():
        codes = np.where(codes < 0, len(values), codes)
        values = (
            values.insert(len(values), pd.NaT)
            if values.dtype.kind == "M"
            else values.astype(object).insert(len(values), "")
        )
    return Labels(codes, values)


def frame_piece(frame: pd.DataFrame, labels: Sequence[int], numbers: Sequence[int], done: float) -> Piece:
    """`frame`'s columns are named by their position in the table."""
    unreadable: list[str] = []
    block = frame[list(numbers)]
    if all(isinstance(dtype, np.dtype) and dtype.kind in "fiu" for dtype in set(block.dtypes)):
        values = np.array(block.to_numpy().T, float, order="C")
    else:
        values = np.array([as_numbers(block[column], unreadable) for column in numbers])
    return Piece({column: as_labels(frame[column]) for column in labels}, numbers, values, done, unreadable)


def frames_table(name: str, frames: Iterable[pd.DataFrame], rows: int | None) -> RawTable:
    """A table that comes as DataFrames with the same columns. `rows` in all, if that is known."""
    remaining = (_with_index(frame) for frame in frames if len(frame))
    first = next(remaining, None)
    if first is None:
        raise NotReadings(f"{name} has no rows. Export the meters' voltage readings, with a time for each.")

    def pieces(labels: Sequence[int], numbers: Sequence[int]) -> Iterator[Piece]:
        done = 0
        for frame in chain([first], remaining):
            if not frame.columns.equals(first.columns):
                frame = frame.reindex(columns=first.columns)
            step = max(PIECE_CELLS // frame.shape[1], SAMPLE_ROWS)
            for start in range(0, len(frame), step):
                part = frame.iloc[start : start + step].set_axis(range(frame.shape[1]), axis=1)
                done += len(part)
                yield frame_piece(part, labels, numbers, done / rows if rows else 0.0)

    header = tuple(" ".join(map(as_text, n)) if isinstance(n, tuple) else as_text(n) for n in first.columns)
    return RawTable(name, header, lambda column: [as_text(v) for v in first.iloc[:SAMPLE_ROWS, column]], pieces)


def _with_index(frame: pd.DataFrame) -> pd.DataFrame:
    """Times or ids in the index become columns."""
    index = frame.index
    if (index.dtype.kind in "iu" and index.name is None) or any(name in frame.columns for name in index.names):
        return frame
    return pd.concat([index.to_frame(index=False), frame.reset_index(drop=True)], axis=1).rename(
        columns={0: "index"} if index.names == [None] and 0 not in frame.columns else {}
    )
