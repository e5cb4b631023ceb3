"""A GeoPackage table's shape, and its cells on their way to and from SQLite."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..arrays import Shapes

_HEADER_BYTES = 8
_ENVELOPE_BYTES = (0, 32, 48, 48, 64)  # by the header's envelope code
_LITTLE_ENDIAN, _EMPTY = 0x01, 0x10


@dataclass(frozen=True)
class Table:
    name: str
    description: str
    fields: Mapping[str, str]  # name -> TEXT, INTEGER, REAL, BOOLEAN, DATE, DATETIME or BLOB
    geometry: str = ""  # POINT, LINESTRING, ...; "" for a table without any
    key: str = ""  # a field that names a row from run to run, if there is one

    def frame(self, columns: Mapping[str, Any] | pd.DataFrame) -> pd.DataFrame:
        """`columns` in this table's order and types; fields that they lack are blank."""
        given = pd.DataFrame(columns).reset_index(drop=True)
        blank = pd.Series(None, index=given.index, dtype=object)
        kinds = {**self.fields, **({"geometry": "BLOB"} if self.geometry else {})}
        return pd.DataFrame({name: typed(given.get(name, blank), kind) for name, kind in kinds.items()})

    def rows(self, rows: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
        return self.frame(pd.DataFrame(list(rows), dtype=object))


def typed(values: pd.Series, kind: str) -> pd.Series:
    """A column as the engine holds it: missing text is "", and times are UTC."""
    if kind.startswith("TEXT"):
        return values.astype(object).where(values.notna(), "")
    if kind == "REAL":
        return pd.to_numeric(values, errors="coerce").astype(float)
    if kind in ("INTEGER", "BOOLEAN"):
        return pd.to_numeric(values, errors="coerce").fillna(0).astype(np.int64 if kind == "INTEGER" else bool)
    if kind == "DATETIME":
        return pd.to_datetime(values, utc=True, errors="coerce", format="ISO8601").astype("datetime64[ms, UTC]")
    return values.astype(object).where(values.notna(), None)


def cells(values: pd.Series, kind: str) -> list[Any]:
    """A column as values that SQLite takes, with None for what is missing."""
    if kind in ("DATE", "DATETIME"):
        times = typed(values, "DATETIME").dt.tz_localize(None).to_numpy()
        texts = np.datetime_as_string(times, unit="D" if kind == "DATE" else "ms", timezone="UTC")
        return [None if text == "NaT" else text for text in texts.tolist()]
    plain = values.astype(object).where(values.notna(), None).tolist()
    if kind.startswith("TEXT"):
        return [None if value is None else str(value) or None for value in plain]
    return [value.item() if isinstance(value, np.generic) else value for value in plain]


def to_blobs(shapes: Shapes, srs_id: int) -> list[bytes | None]:
    srs = srs_id.to_bytes(4, "little", signed=True)
    headers = [b"GP\0" + bytes([flags]) + srs for flags in (_LITTLE_ENDIAN, _LITTLE_ENDIAN | _EMPTY)]
    binary = shapely.to_wkb(shapes, byte_order=1, flavor="iso")
    return [wkb and headers[empty] + wkb for wkb, empty in zip(binary, shapely.is_empty(shapes).tolist())]


def from_blobs(blobs: Sequence[bytes | None]) -> Shapes:
    binary = np.empty(len(blobs), dtype=object)
    binary[:] = [blob[_HEADER_BYTES + _ENVELOPE_BYTES[blob[3] >> 1 & 7] :] if blob else None for blob in blobs]
    return shapely.from_wkb(binary)
