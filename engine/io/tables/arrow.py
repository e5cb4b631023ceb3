"""Arrow columns and Parquet files. Import this only where pyarrow is installed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ...arrays import Floats
from .limits import check_unpacked
from .numbers import as_numbers, parse_labelled
from .raw import PIECE_CELLS, SAMPLE_ROWS, Labels, NotReadings, Piece, RawTable, as_labels, as_text

_NARROW = 32  # a table with more number columns is read by columns, as Parquet stores it


def arrow_piece(columns: Sequence[Any], labels: Sequence[int], numbers: Sequence[int], done: float) -> Piece:
    """`columns` holds the label columns, then the number columns."""
    unreadable: list[str] = []
    values = np.empty((len(numbers), len(columns[0])))
    for row, column in zip(values, columns[len(labels) :]):
        row[:] = _numbers(column, unreadable)
    return Piece({at: _labels(column) for at, column in zip(labels, columns)}, numbers, values, done, unreadable)


def _whole(column: Any) -> Any:
    if not isinstance(column, pa.ChunkedArray):
        return column
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def _labels(column: Any) -> Labels:
    column = _whole(column)
    if pa.types.is_integer(column.type):
        column = column.cast(pa.string())  # through pandas, one null would turn long ids into floats
    if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
        column = column.dictionary_encode()
    if not pa.types.is_dictionary(column.type):
        return as_labels(column.to_pandas())
    is_text = pa.types.is_string(column.dictionary.type)  # for which the way through numpy is ten times as fast
    values = column.dictionary.to_numpy(zero_copy_only=False).tolist() if is_text else column.dictionary.to_pylist()
    codes = column.indices.cast(pa.int32()).fill_null(len(values)) if column.null_count else column.indices
    return Labels(codes.to_numpy(), pd.Index([*values, ""], dtype=object))


def _numbers(column: Any, unreadable: list[str]) -> Floats:
    column = _whole(column)
    if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
        return column.to_numpy(zero_copy_only=False)
    if pa.types.is_dictionary(column.type):
        labels = _labels(column)
        return parse_labelled(labels.codes, labels.texts(), unreadable)
    return as_numbers(column.to_pandas(), unreadable)


def parquet_table(name: str, source: str | IO[bytes], size: int) -> RawTable:
    from pyarrow import parquet

    file = parquet.ParquetFile(source, thrift_string_size_limit=2**31 - 1, thrift_container_size_limit=2**31 - 1)
    names, rows = file.schema_arrow.names, file.metadata.num_rows
    if not rows or len(set(names)) < len(names):
        raise NotReadings(f"{name} has {'two columns of one name' if rows else 'no rows'}. Export it again.")
    check_unpacked(name, rows, size)  # a row takes at least a byte, however it is encoded

    def sample(column: int) -> list[str]:
        batch = next(file.iter_batches(SAMPLE_ROWS, columns=[names[column]], use_threads=False))
        return [as_text(value) for value in batch.column(0).to_pylist()]

    def by_rows(labels: Sequence[int], numbers: Sequence[int]) -> Iterator[Piece]:
        chosen, done = [names[column] for column in (*labels, *numbers)], 0
        for group in range(file.num_row_groups):
            for batch in file.iter_batches(PIECE_CELLS // len(chosen) + 1, [group], chosen):
                done += len(batch)
                yield arrow_piece([batch.column(column) for column in chosen], labels, numbers, done / rows)

    def by_columns(labels: Sequence[int], numbers: Sequence[int]) -> Iterator[Piece]:
        step = PIECE_CELLS // rows + 1
        shared = {column: _labels(file.read([names[column]]).column(0)) for column in labels}
        for start in range(0, len(numbers), step):
            part = numbers[start : start + step]
            table = file.read([names[column] for column in part], use_threads=False)
            piece = arrow_piece([table.column(names[column]) for column in part], (), part, start / len(numbers))
            piece.labels.update(shared)
            yield piece

    def pieces(labels: Sequence[int], numbers: Sequence[int]) -> Iterator[Piece]:
        return (by_columns if len(numbers) > _NARROW and rows < PIECE_CELLS else by_rows)(labels, numbers)

    return RawTable(name, tuple(column.strip() for column in names), sample, pieces)
