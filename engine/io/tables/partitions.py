"""Columns that stand in a file's path, as in `export/meter_id=M17/part-0.parquet`.

Spark, Hive, DuckDB and pandas all write them so, and leave them out of the files.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from urllib.parse import unquote

import numpy as np
import pandas as pd

from .raw import Labels, Piece, RawTable

_FOLDER = re.compile(r"(?:^|[/\\])([^/\\=]+)=([^/\\]*)(?=[/\\])")
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


def with_path_columns(table: RawTable) -> RawTable:
    """They are added on the right, and can only be labels."""
    found = {unquote(key): unquote(value).replace(_NO_VALUE, "") for key, value in _FOLDER.findall(table.name)}
    names = [name for name in found if name not in table.header]
    added = {len(table.header) + at: found[name] for at, name in enumerate(names)}
    if not added:
        return table

    def sample(column: int) -> list[str]:
        return [added[column]] * len(table.sample(0)) if column in added else table.sample(column)

    def pieces(labels: Sequence[int], numbers: Sequence[int]) -> Iterator[Piece]:
        for piece in table.pieces([c for c in labels if c not in added], [c for c in numbers if c not in added]):
            codes = np.zeros(piece.numbers.shape[1], np.int32)
            piece.labels.update({column: Labels(codes, pd.Index([value])) for column, value in added.items()})
            yield piece

    return replace(table, header=(*table.header, *names), sample=sample, pieces=pieces)
