"""A copy of one of the user's layers, changed in place, with a row for each change made."""

from __future__ import annotations

import datetime
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..errors import InputError
from ..io.geopackage import connection as geopackage
from ..io.geopackage.database import Database
from ..io.geopackage.gdal_copy import copy_layer
from ..io.geopackage.table import Table, kind_of, unused_name
from ..io.geopackage.vertices import Vertices, line_blob, read_vertices
from ..io.reproject import Transform, transform_between
from ..network.layers.fields import as_texts, field_key, find_field
from ..network.layers.layer import Crs, Layer
from ..network.options import LayerOptions
from .splitting import LinePiece

Change = dict[str, Any]
_GEOMETRY_TYPES = {0: "POINT", 1: "LINESTRING"}  # by dimension


def make_copy(layer: Layer, target: Path, name: str) -> None:
    """GDAL copies what it can open. A table such as a CSV file is written as it was read."""
    if layer.stored is None:
        with geopackage.writing(target) as database:
            _write_as_read(database, layer, name)
        return
    options = []
    for option, usual in (("FID", "fid"), ("GEOMETRY_NAME", "geom")):
        if (free := unused_name(usual, layer.fields.columns)) != usual:
            options += ["-lco", f"{option}={free}"]
    types = set(shapely.get_type_id(layer.geometry).tolist())
    if {shapely.GeometryType.LINESTRING, shapely.GeometryType.MULTILINESTRING} <= types:  # as a shapefile may mix them
        options += ["-nlt", "PROMOTE_TO_MULTI"]
    try:
        copy_layer(layer.stored.location, layer.stored.layer, target, name, options)
    except RuntimeError as error:
        cause = str(error).replace(layer.stored.location, layer.source)  # which holds no password
        remedy = "Check the space on the output's disk, or export the layer to a GeoPackage and give that."
        raise InputError(f"{layer.source} cannot be copied: {cause}. Nothing was written. {remedy}") from None


def _write_as_read(database: Database, layer: Layer, name: str) -> None:
    dimensions = set(shapely.get_dimensions(layer.geometry).tolist()) - {-1}
    shape = _GEOMETRY_TYPES.get(max(dimensions), "GEOMETRY") if dimensions else ""
    kinds: dict[str, str] = {}
    for field, values in layer.fields.items():  # SQLite's names ignore case
        kinds[unused_name(str(field), ["geometry", *kinds])] = kind_of(values)
    blank = pd.DataFrame({**dict.fromkeys(kinds), "geometry": layer.geometry})
    database.write(Table(name, "", kinds, shape), blank, layer.crs)
    for field, (_, values) in zip(kinds, layer.fields.items()):
        database.update(name, field, dict(enumerate((_as_stored(value, kinds[field]) for value in values), 1)))


def _as_stored(value: Any, kind: str) -> Any:
    if pd.isna(value) is True:
        return None
    if isinstance(value, datetime.date):
        return value.isoformat()
    return str(value) if kind == "TEXT" else value.item() if isinstance(value, np.generic) else value


class Copy:
    """Features are addressed by their ids in the copy. Geometry is given in the CRS that the layer was read into."""

    def __init__(self, database: Database, name: str, layer: Layer, options: LayerOptions) -> None:
        self._database, self.name, self.layer, self.options = database, name, layer, options
        self._fids = np.arange(1, len(layer.geometry) + 1) if layer.stored is None else layer.stored.fids
        self._redrawn: set[int] = set()  # features that no longer have the geometry that was read
        self.changes: list[Change] = []
        self.notes: list[str] = []

    def fid(self, row: int) -> int:
        return int(self._fids[row])

    def id_of(self, row: int) -> str:
        field = self.field("id")
        return str(as_texts(self.layer.fields[field].iloc[[row]])[0]) if field else ""

    def field(self, holds: str) -> str | None:
        """The field that holds the "id", "state", "phase" and so on."""
        key = field_key(self.layer, holds)
        name = key and find_field(self.layer, key, self.options)
        return name if name in self._database.all_fields(self.name) else None

    def add_field(self, holds: str, value: str | None = None) -> str:
        """A text field with the same value in every feature."""
        name = unused_name(holds, self._database.all_fields(self.name))
        self._database.add_field(self.name, name, "TEXT")
        self._database.run("UPDATE $table SET $field = ?", [value], table=self.name, field=name)
        self.notes.append(f"{self.name} had no field for the {holds.replace('_', ' ')}, so '{name}' was added.")
        chosen = {**self.layer.chosen, str(field_key(self.layer, holds)): name}
        self.layer = replace(self.layer, fields=self.layer.fields.assign(**{name: value}), chosen=chosen)
        return name

    def column(self, field: str) -> list[Any]:
        return list(self._database.column(self.name, field).values())

    def value(self, fid: int, field: str) -> Any:
        query = "SELECT $field FROM $table WHERE _rowid_ = ?"
        found = self._database.run(query, [fid], table=self.name, field=field)
        if not found:
            raise InputError(f"{self.layer.source} was changed while it was being copied. Apply again.")
        return found[0][0]

    def change(self, fid: int, field: str, value: Any) -> tuple[str, str] | None:
        """Returns the old and the new value as text, or None if they are the same."""
        old = self.value(fid, field)
        if old == value:
            return None
        self._database.update(self.name, field, {fid: value})
        old = bool(old) if isinstance(value, bool) and old is not None else old
        return as_texts(pd.Series([old], dtype=object))[0], str(value)

    def clear(self, fid: int, fields: Iterable[str]) -> None:
        for field in fields:
            self._database.update(self.name, field, {fid: None})

    def remove(self, fid: int) -> None:
        self._redrawn.add(fid)
        self._database.run("DELETE FROM $table WHERE _rowid_ = ?", [fid], table=self.name)

    def add(self, values: Mapping[str, Any], like: int | None = None) -> int:
        """A new feature, with the other values of the feature `like`, but for those that must be unique."""
        if like is not None:
            shared = self._database.fields(self.name).keys() - self._database.unique_fields(self.name)
            values = {**{field: self.value(like, field) for field in sorted(shared)}, **values}
        return self._database.insert(self.name, values)

    def vertices(self, row: int) -> Vertices:
        """A line as it is stored or, if it has arcs, as it was read."""
        parts = [shapely.get_coordinates(part) for part in shapely.get_parts(self.layer.geometry[row])]
        return self._stored_vertices(row) or self._in_own_crs(parts)

    def shorten(self, fid: int, line: Vertices, piece: LinePiece) -> None:
        self._redrawn.add(fid)
        for column, blob in self.piece(line, piece).items():
            self._database.update(self.name, column, {fid: blob})

    def piece(self, line: Vertices, piece: LinePiece) -> dict[str, bytes]:
        """The geometry, as a value for `add`."""
        return self._geometry(replace(line, parts=[piece.of(line.parts)]))

    def new_line(self, line: shapely.LineString) -> dict[str, bytes]:
        return self._geometry(self._in_own_crs([shapely.get_coordinates(line)]))

    def log(
        self, finding_id: str, name: str, change: str, shape: Any, field: str = "", old: str = "", new: str = ""
    ) -> None:
        wkt = shapely.to_wkt(shape, rounding_precision=8)
        row = {"finding_id": finding_id, "layer": self.name, "id": name, "change": change}
        self.changes.append(row | {"field": field, "old": old, "new": new, "wkt": wkt})

    def _geometry(self, line: Vertices) -> dict[str, bytes]:
        column = self._database.geometry_of(self.name)
        return {column.name: line_blob(line, column.kind, column.srs_id)}

    def _stored_vertices(self, row: int) -> Vertices | None:
        blob = self.value(self.fid(row), self._database.geometry_of(self.name).name)
        stored = read_vertices(blob) if blob else None
        counts = shapely.get_num_points(shapely.get_parts(self.layer.geometry[row])).tolist()
        return stored if stored and list(map(len, stored.parts)) == counts else None

    def _in_own_crs(self, parts: list[Any]) -> Vertices:
        """With heights of 0 and no M values, if the layer has those."""
        column = self._database.geometry_of(self.name)
        extra = [0.0] * column.has_z + [np.nan] * column.has_m
        moved = [np.column_stack([self._transform(xy), np.tile(extra, (len(xy), 1))]) for xy in parts]
        return Vertices(moved, column.has_z, column.has_m)

    @cached_property
    def _transform(self) -> Transform:
        """The layer may have been read with another datum shift than the default. One of its vertices shows it."""
        column = self._database.geometry_of(self.name)
        transform = transform_between(
            self.layer.crs, Crs(column.wkt, "the layer's own CRS", column.authority, False, 1)
        )
        for row in np.flatnonzero(shapely.length(self.layer.geometry) > 0).tolist():
            if self.fid(row) not in self._redrawn and (stored := self._stored_vertices(row)):
                shift = np.vstack(stored.parts)[0, :2] - transform(shapely.get_coordinates(self.layer.geometry[row]))[0]
                return lambda xy: transform(xy) + shift
        return transform
