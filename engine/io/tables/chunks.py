"""Parsing one chunk of delimited text, by the fastest way that can read it."""

from __future__ import annotations

import csv
import io
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib.util import find_spec

import pandas as pd

from ...errors import InputError
from .numbers import NO_READING
from .raw import Piece, frame_piece

HAS_ARROW = find_spec("pyarrow") is not None
_BROKEN_SHARE = 0.1  # a few lines may be damaged; more than this, and the fields are not what the header says


@dataclass(frozen=True)
class Dialect:
    name: str
    separator: str
    width: int


def parse_chunk(chunk: bytes, dialect: Dialect, labels: Sequence[int], numbers: Sequence[int], done: float) -> Piece:
    parse = _with_arrow if HAS_ARROW else _with_pandas
    # Quotes after a space, and runs of spaces, are beyond the fast parsers.
    spaced = dialect.separator == " " or (b'"' in chunk and dialect.separator.encode() + b' "' in chunk)
    for typed in () if spaced or not _quotes_pair_up(chunk) else (True, False):
        with suppress(ValueError):
            return parse(chunk, dialect, labels, numbers, typed, done)
    tidy, broken = _tidied(chunk, dialect)
    return replace(parse(tidy, replace(dialect, separator=","), labels, numbers, False, done), broken_lines=broken)


def _quotes_pair_up(chunk: bytes) -> bool:
    return b'"' not in chunk or chunk.count(b'"') % 2 == 0


def _with_arrow(
    chunk: bytes, dialect: Dialect, labels: Sequence[int], numbers: Sequence[int], typed: bool, done: float
) -> Piece:
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    from .arrow import arrow_piece

    text = pa.dictionary(pa.int32(), pa.string())
    types = {f"{column}": text for column in labels} | {f"{c}": pa.float64() if typed else text for c in numbers}
    table = arrow_csv.read_csv(
        pa.BufferReader(chunk or b"\n"),
        arrow_csv.ReadOptions(
            use_threads=False, block_size=len(chunk) + 2, column_names=[f"{column}" for column in range(dialect.width)]
        ),
        arrow_csv.ParseOptions(delimiter=dialect.separator),
        arrow_csv.ConvertOptions(
            check_utf8=False, column_types=types, null_values=list(NO_READING), include_columns=list(types)
        ),
    )
    return arrow_piece(table.columns, labels, numbers, done)


def _with_pandas(
    chunk: bytes, dialect: Dialect, labels: Sequence[int], numbers: Sequence[int], typed: bool, done: float
) -> Piece:
    # A first row of the right width makes pandas refuse longer ones, where it would else take them to have an index.
    ruler = dialect.separator.join(['""'] * dialect.width).encode() + b"\n"
    frame = pd.read_csv(
        io.BytesIO(ruler + chunk),
        sep=dialect.separator,
        header=None,
        dtype=dict.fromkeys(range(dialect.width), object) | dict.fromkeys(numbers, float if typed else object),
        keep_default_na=False,
        na_values=dict.fromkeys(numbers, NO_READING),
        float_precision="round_trip",
        low_memory=False,
    )
    return frame_piece(frame.iloc[1:], labels, numbers, done)


def _tidied(chunk: bytes, dialect: Dialect) -> tuple[bytes, int]:
    """The chunk as plain CSV with rows of one width, and the number of lines that had too many fields."""
    out, broken = io.StringIO(), []
    writer = csv.writer(out, lineterminator="\n")
    lines = [line.decode().strip(" ") for line in chunk.splitlines()]
    for line in lines:
        # Line by line, so that a stray quote spoils one row and not all that follow.
        row = next(csv.reader([line], delimiter=dialect.separator, skipinitialspace=True), [])
        if any(map(str.strip, row[dialect.width :])):
            broken.append(line)
        elif any(row):
            writer.writerow((row + [""] * dialect.width)[: dialect.width])
    if len(broken) > max(_BROKEN_SHARE * len(lines), 2):
        raise InputError(
            f"{dialect.name} has lines with more than the header's {dialect.width} fields, such as "
            f"{broken[0][:80]!r}. If its numbers have decimal commas, export it with semicolons between the fields."
        )
    return out.getvalue().encode(), len(broken)
