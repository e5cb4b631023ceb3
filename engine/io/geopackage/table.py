"""A GeoPackage table's shape, and its cells on their way to and from SQLite."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from ...arrays import Shapes

_HEADER_BYTES = 8
_ENVELOPE_BYTES = (0, 32, 48, 48, 64)  # by the header's envelope code
_LITTLE_ENDIAN, _HAS_BOX, _EMPTY = 0x01, 0x02, 0x10
_POINT = 1  # in well-known binary, to which Z adds 1000 and M 2000
_KINDS = {  # by pandas' word for what a column holds
    "integer": "INTEGER",
    "floating": "REAL",
    "mixed-integer-float": "REAL",
    "boolean": "BOOLEAN",
    "date": "DATE",
    "datetime": "DATETIME",
    "datetime64": "DATETIME",
    "bytes": "BLOB",
}


class SpatialReference(Protocol):
    """What a GeoPackage stores of a CRS."""

    @property
    def wkt(self) -> str: ...

    @property
    def name(self) -> str: ...

    @property
    def authority(self) -> str: ...


@dataclass(frozen=True)
class GeometryColumn:
    name: str
    kind: str  # POINT, LINESTRING, ...
    srs_id: int
    has_z: bool
    has_m: bool
    wkt: str  # of its CRS; "" if that is undefined
    authority: str


@dataclass(frozen=True)
class Table:
    name: str
    description: str
    fields: Mapping[str, str]  # name -> TEXT, INTEGER, REAL, BOOLEAN, DATE, DATETIME or BLOB
    geometry: str = ""  # POINT, LINESTRING, ...; "" for a table without any
    key: tuple[str, ...] = ()  # the fields that name a row from run to run

    def frame(self, columns: Mapping[str, Any] | pd.DataFrame) -> pd.DataFrame:
        """`columns` in this table's order and types; fields that they lack are blank."""
        given = {name: np.asarray(values, dtype=object) for name, values in columns.items()}
        blank = np.full(max(map(len, given.values()), default=0), None)
        kinds = {**self.fields, **({"geometry": "BLOB"} if self.geometry else {})}
        return pd.DataFrame({name: typed(given.get(name, blank), kind) for name, kind in kinds.items()})

    def rows(self, rows: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
        return self.frame(pd.DataFrame(list(rows), dtype=object))


def typed(values: Any, kind: str) -> pd.Series:
    """A column as the engine holds it: missing text is "", and times are UTC."""
    values = np.asarray(values, dtype=object)
    if kind == "DATETIME":
        return pd.Series(pd.to_datetime(values, utc=True, errors="coerce", format="ISO8601").as_unit("ms"))
    if kind in ("REAL", "INTEGER", "BOOLEAN"):
        numbers = np.asarray(pd.to_numeric(values, errors="coerce"))
        if kind == "REAL":
            return pd.Series(numbers.astype(float))
        return pd.Series(np.where(pd.isna(numbers), 0, numbers).astype(np.int64 if kind == "INTEGER" else bool))
    return pd.Series(_filled(values, "" if kind.startswith("TEXT") else None), dtype=object)


def _filled(values: Any, blank: Any) -> NDArray[Any]:
    filled = np.array(values, dtype=object)
    filled[pd.isna(filled)] = blank
    return filled


def kind_of(values: pd.Series) -> str:
    """The field type that suits a column of the user's."""
    kind = _KINDS.get(pd.api.types.infer_dtype(values.dropna()), "TEXT")
    return "TEXT" if kind == "INTEGER" and any(abs(int(value)) >= 2**63 for value in values.dropna()) else kind


def unused_name(name: str, names: Iterable[Any]) -> str:
    taken = {str(other).lower() for other in names}
    while name.lower() in taken:
        name += "_"
    return name


def cells(values: pd.Series, kind: str) -> list[Any]:
    """A column as values that SQLite takes, with None for what is missing."""
    if kind in ("DATE", "DATETIME"):
        times = typed(values, "DATETIME").dt.tz_localize(None).to_numpy()
        texts = np.datetime_as_string(times, unit="D" if kind == "DATE" else "ms", timezone="UTC")
        return [None if text == "NaT" else text for text in texts.tolist()]
    plain = _filled(values, None).tolist()
    if kind.startswith("TEXT"):
        return [None if value is None else str(value) or None for value in plain]
    if values.dtype != object:
        return plain
    return [value.item() if isinstance(value, np.generic) else value for value in plain]


def header(srs_id: int, is_empty: bool = False, box: Sequence[float] = ()) -> bytes:
    """What a GeoPackage puts before a geometry's well-known binary. `box` is min x, max x, min y and max y."""
    flags = _LITTLE_ENDIAN | _EMPTY * is_empty | _HAS_BOX * bool(box)
    return b"GP\0" + struct.pack(f"<Bi{len(box)}d", flags, srs_id, *box)


def without_header(blob: bytes) -> bytes:
    return blob[_HEADER_BYTES + _ENVELOPE_BYTES[blob[3] >> 1 & 7] :]


def envelope(blob: bytes) -> tuple[float, ...]:
    """The least x and y, and the greatest; NaN if it is empty. The header's also serves for arcs and M values."""
    if blob[3] >> 1 & 7:
        min_x, max_x, min_y, max_y = struct.unpack_from(
            "<4d" if blob[3] & _LITTLE_ENDIAN else ">4d", blob, _HEADER_BYTES
        )
        return min_x, min_y, max_x, max_y
    if blob[3] & _EMPTY:
        return (np.nan,) * 4
    binary = without_header(blob)
    order = "<" if binary[0] else ">"
    if struct.unpack_from(order + "I", binary, 1)[0] % 1000 == _POINT:
        return struct.unpack_from(order + "2d", binary, 5) * 2
    return tuple(shapely.bounds(shapely.from_wkb(binary)).tolist())


def to_blobs(shapes: Shapes, srs_id: int) -> list[bytes | None]:
    headers = [header(srs_id), header(srs_id, is_empty=True)]
    binary = shapely.to_wkb(shapes, byte_order=1, flavor="iso")
    return [wkb and headers[empty] + wkb for wkb, empty in zip(binary, shapely.is_empty(shapes).tolist())]


def from_blobs(blobs: Sequence[bytes | None]) -> Shapes:
    binary = np.empty(len(blobs), dtype=object)
    binary[:] = [without_header(blob) if blob else None for blob in blobs]
    return shapely.from_wkb(binary)
