"""A stored line's vertices with their Z and M values, which shapely before 2.1 cannot hold."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from .table import header, without_header

_LINE, _MULTI_LINE = 2, 5  # the types of well-known binary, to which Z adds 1000 and M 2000
_AROUND_A_LINE = {"MULTILINESTRING": _MULTI_LINE, "COMPOUNDCURVE": 9, "MULTICURVE": 11}  # by the column's type


@dataclass(frozen=True)
class Vertices:
    parts: Sequence[Floats]  # each has a row for a vertex: x, y, then z and m if the line has them
    has_z: bool
    has_m: bool


def read_vertices(blob: bytes) -> Vertices | None:
    """None if it is not made of straight lines alone."""
    binary = without_header(blob)
    flags, kind = divmod(_number(binary, 0, 1), 1000)
    if kind not in (_LINE, _MULTI_LINE):
        return None
    has_z, has_m = bool(flags & 1), bool(flags & 2)
    width = 2 + has_z + has_m
    count, start = (1, 0) if kind == _LINE else (_number(binary, 0, 5), 9)
    parts = []
    for _ in range(count):
        values = width * _number(binary, start, 5)
        parts.append(np.frombuffer(binary, _order(binary, start) + "f8", values, start + 9).reshape(-1, width))
        start += 9 + 8 * values
    return Vertices(parts, has_z, has_m)


def line_blob(line: Vertices, column_type: str, srs_id: int) -> bytes:
    """A line of one part, as the type that its column wants."""
    flags, (points,) = 1000 * line.has_z + 2000 * line.has_m, line.parts
    binary = struct.pack("<BII", 1, flags + _LINE, len(points)) + points.astype("<f8").tobytes()
    if column_type in _AROUND_A_LINE:
        binary = struct.pack("<BII", 1, flags + _AROUND_A_LINE[column_type], 1) + binary
    x, y = points.T[:2]
    return header(srs_id, box=(x.min(), x.max(), y.min(), y.max())) + binary


def _order(binary: bytes, start: int) -> str:
    """A geometry begins with its byte order, its type, and its number of vertices or parts."""
    return "<" if binary[start] else ">"


def _number(binary: bytes, start: int, offset: int) -> int:
    return int(struct.unpack_from(_order(binary, start) + "I", binary, start + offset)[0])
