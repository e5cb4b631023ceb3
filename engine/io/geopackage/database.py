"""The tables of an open GeoPackage."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
import pandas as pd
import shapely

from ...arrays import Ints, Shapes
from ...errors import InputError
from ...progress import SILENT, Progress
from . import standard
from .table import GeometryColumn, SpatialReference, Table, cells, from_blobs, to_blobs, typed, unused_name

_STYLE_OWNER = "GridLasso"
_FIRST_CUSTOM_SRS = 100_000  # GDAL's choice too: above EPSG's codes
_ROWS_AT_ONCE = 20_000  # about a fifth of a second between looks at the cancel button
_MULTI = {"POINT": shapely.multipoints, "LINESTRING": shapely.multilinestrings}


class Database:
    """Values are always bound. SQLite cannot bind names, so `$name` in a statement takes them, quoted."""

    def __init__(self, connection: sqlite3.Connection, path: Path) -> None:
        self._connection = connection
        self.path = path
        self.changed_at = "1970-01-01T00:00:00.000Z"  # not the clock, so that the same input gives the same file

    def run(self, statement: str, values: Sequence[Any] = (), **names: str | Sequence[str]) -> list[Any]:
        return self._connection.execute(_named(statement, names), values).fetchall()

    def run_many(self, statement: str, rows: Iterable[Sequence[Any]], **names: str | Sequence[str]) -> None:
        self._connection.executemany(_named(statement, names), rows)

    def fields(self, table: str) -> dict[str, str]:
        """Names and declared types, but for the key and the geometry; empty if there is no such table."""
        columns = self.run("SELECT name, upper(type) FROM pragma_table_info(?) WHERE NOT pk", [table])
        geometry = self._geometry_column(table)
        return {name: kind for name, kind in columns if name != geometry}

    def all_fields(self, table: str) -> list[str]:
        """With the key and the geometry."""
        return [name for (name,) in self.run("SELECT name FROM pragma_table_info(?)", [table])]

    def unique_fields(self, table: str) -> set[str]:
        query = "SELECT f.name FROM pragma_index_list(?) AS i, pragma_index_info(i.name) AS f WHERE i.[unique]"
        return {name for (name,) in self.run(query, [table])}

    def geometry_of(self, table: str) -> GeometryColumn:
        name, kind, srs_id, z, m, wkt, authority = self.run(standard.GEOMETRY_COLUMN, [table])[0]
        is_defined = srs_id > 0 and wkt != "undefined" and "Undefined" not in wkt
        return GeometryColumn(name, kind, srs_id, z == 1, m == 1, wkt if is_defined else "", authority)

    def fids(self, table: str) -> list[int]:
        return [fid for (fid,) in self.run("SELECT _rowid_ FROM $table ORDER BY 1", table=table)]

    def last_fid(self, table: str) -> int:
        """The highest that the table has ever had."""
        if not self.has(table):
            return 0
        used = self.run("SELECT max(_rowid_) FROM $table", table=table)
        if self.has("sqlite_sequence"):
            used += self.run("SELECT seq FROM sqlite_sequence WHERE name = ? COLLATE NOCASE", [table])
        return int(max(fid or 0 for (fid,) in used))

    def column(self, table: str, field: str) -> dict[int, Any]:
        """A field's values exactly as they are stored, by feature id."""
        return dict(self.run("SELECT _rowid_, $field FROM $table ORDER BY 1", table=table, field=field))

    def add_field(self, table: str, field: str, kind: str) -> None:
        self.run("ALTER TABLE $table ADD COLUMN " + _declare({field: kind}), table=table)

    def update(self, table: str, field: str, values: Mapping[int, Any]) -> None:
        """Store values exactly as they are given, by feature id."""
        rows = [(value, fid) for fid, value in values.items()]
        self.run_many("UPDATE $table SET $field = ? WHERE _rowid_ = ?", rows, table=table, field=field)

    def insert(self, table: str, values: Mapping[str, Any]) -> int:
        """Add a row exactly as it is given, and return its feature id."""
        self._insert(table, list(values), [[value] for value in values.values()], SILENT)
        return int(self.run("SELECT last_insert_rowid()")[0][0])

    def append(self, table: Table, frame: pd.DataFrame) -> None:
        """Add rows to a table without geometry, which is made if it is not there."""
        if not self.has(table.name):
            self.write(table, frame)
            return
        columns = [cells(frame[name], kind) for name, kind in table.fields.items()]
        self._insert(table.name, list(table.fields), columns, SILENT)

    def has(self, table: str) -> bool:
        return bool(self.run("SELECT 1 FROM sqlite_master WHERE name = ? COLLATE NOCASE", [table]))

    def description(self, table: str) -> str:
        found = self.run("SELECT description FROM gpkg_contents WHERE table_name = ? COLLATE NOCASE", [table])
        return (found[0][0] or "") if found else ""

    def describe(self, table: str, description: str) -> None:
        self.run("UPDATE gpkg_contents SET description = ? WHERE table_name = ? COLLATE NOCASE", [description, table])

    def require_room(self, table: Table) -> None:
        """Refuse to replace a table that was not written as this one is."""
        if self.has(table.name) and self.description(table.name) != table.description:
            raise self.no_room([table.name])

    def no_room(self, names: Sequence[str]) -> InputError:
        return InputError(
            f"{self.path} has layers of its own under names that are needed: {', '.join(names)}."
            " They were left as they are. Choose another output, or rename them."
        )

    def read(self, table: str, **equal: str) -> pd.DataFrame:
        """The table's rows, or those where fields have the given values."""
        kinds, geometry = self.fields(table), self._geometry_column(table)
        names = [*kinds, geometry] if geometry else list(kinds)
        where = f" WHERE ($field) = ({', '.join('?' * len(equal))})" if equal else ""
        query = "SELECT $names FROM $table"
        rows = self.run(query + where, list(equal.values()), names=names, table=table, field=list(equal))
        raw = dict(zip(names, np.array(rows, dtype=object).reshape(-1, len(names)).T))
        columns = {name: typed(raw[name], kind) for name, kind in kinds.items()}
        return pd.DataFrame(columns | ({"geometry": from_blobs(raw[geometry].tolist())} if geometry else {}))

    def write(
        self,
        table: Table,
        frame: pd.DataFrame,
        crs: SpatialReference | None = None,
        progress: Progress = SILENT,
        fids: Ints | None = None,
    ) -> None:
        """Make the table, in place of any of that name. Its features are numbered from 1, unless `fids` are given."""
        last_fid = 0 if fids is None else self.last_fid(table.name)
        fids = np.arange(1, len(frame) + 1) if fids is None else fids
        self._drop(table.name)
        fid, geom = unused_name("fid", table.fields), unused_name("geom", table.fields)
        kinds = dict(table.fields)
        columns = [cells(frame[name], kind) for name, kind in kinds.items()]
        if table.geometry:
            shapes, kinds[geom] = _of_one_type(frame["geometry"].to_numpy(dtype=object), table.geometry)
            srs_id = self._srs_id(crs)
            columns.append(to_blobs(shapes, srs_id))
        self.run("CREATE TABLE $table ($fid INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, " + _declare(kinds) + ")",
                 table=table.name, fid=fid)  # fmt: skip
        self._insert(table.name, [fid, *kinds], [fids.tolist(), *columns], progress.part(0, 0.5))
        self.run("DELETE FROM sqlite_sequence WHERE name = ?", [table.name])
        self.run("INSERT INTO sqlite_sequence VALUES (?, ?)", [table.name, int(fids.max(initial=last_fid))])
        self._register(table.name, table.description)
        self._keep_count(table.name, len(frame))
        if table.geometry:
            has_z = shapely.has_z(shapes[~shapely.is_missing(shapes)])
            z = 0 if not has_z.any() else 1 if has_z.all() else 2  # none, all or some
            place = [table.name, geom, kinds[geom], srs_id, z]
            self.run("INSERT INTO gpkg_geometry_columns VALUES (?, ?, ?, ?, ?, 0)", place)
            self._index(table.name, fid, geom, fids, shapes, srs_id, progress.part(0.5, 1))

    def read_styles(self, table: str) -> dict[str, str]:
        """Those that `write_styles` stored."""
        if not self.has("layer_styles"):
            return {}
        query = "SELECT styleName, styleQML FROM layer_styles WHERE f_table_name = ? AND owner = ?"
        return dict(self.run(query, [table, _STYLE_OWNER]))

    def write_styles(self, table: str, styles: Mapping[str, str]) -> None:
        """Store QML styles by name. The first is the default, unless the user has saved a default of their own."""
        if not styles:
            return
        self.run(standard.STYLE_TABLE)
        self._register("layer_styles", "")
        self.run("DELETE FROM layer_styles WHERE f_table_name = ? AND owner = ?", [table, _STYLE_OWNER])
        has_default = self.run("SELECT 1 FROM layer_styles WHERE f_table_name = ? AND useAsDefault", [table])
        for place, (name, qml) in enumerate(styles.items()):
            default = place == 0 and not has_default
            row = [table, self._geometry_column(table), name, qml, default, name, _STYLE_OWNER, self.changed_at]
            self.run(standard.ADD_STYLE, row)
        self.run("UPDATE gpkg_ogr_contents SET feature_count = NULL WHERE table_name = 'layer_styles'")

    def _geometry_column(self, table: str) -> str:
        if not self.has("gpkg_geometry_columns"):
            return ""
        found = self.run("SELECT column_name FROM gpkg_geometry_columns WHERE table_name = ? COLLATE NOCASE", [table])
        return found[0][0] if found else ""

    def _drop(self, table: str) -> None:
        if geom := self._geometry_column(table):
            self.run("DROP TABLE IF EXISTS $index", index=f"rtree_{table}_{geom}")
        self.run("DROP TABLE IF EXISTS $table", table=table)
        for register in filter(self.has, standard.REGISTERS):
            self.run("DELETE FROM $register WHERE table_name = ? COLLATE NOCASE", [table], register=register)

    def _insert(self, table: str, names: list[str], columns: list[list[Any]], progress: Progress) -> None:
        statement = " ".join(["INSERT INTO $table ($names)", "VALUES (", ", ".join("?" * len(names)), ")"])
        count = len(columns[0])
        for start in range(0, count, _ROWS_AT_ONCE):
            progress(start / count)
            rows = zip(*(column[start : start + _ROWS_AT_ONCE] for column in columns))
            self.run_many(statement, rows, table=table, names=names)

    def _register(self, table: str, description: str) -> None:
        if not self.run("SELECT 1 FROM gpkg_contents WHERE table_name = ?", [table]):
            is_taken = self.run("SELECT 1 FROM gpkg_contents WHERE identifier = ?", [table])
            self.run(standard.ADD_CONTENTS, [table, None if is_taken else table, description, self.changed_at])

    def _keep_count(self, table: str, count: int) -> None:
        self.run("INSERT INTO gpkg_ogr_contents VALUES (?, ?)", [table, count])
        name = self.run("SELECT quote(?)", [table])[0][0].replace("$", "$$")  # a trigger cannot take a bound value
        for event, step in standard.COUNT_STEPS.items():
            statement = standard.COUNT_TRIGGER.format(event=event, step=step, name=name)
            self.run(statement, trigger=f"trigger_{event}_feature_count_{table}", table=table)

    def _index(
        self, table: str, fid: str, geom: str, fids: Ints, shapes: Shapes, srs_id: int, progress: Progress
    ) -> None:
        bounds = shapely.bounds(shapes).reshape(-1, 4)
        rows = np.flatnonzero(np.isfinite(bounds).all(axis=1))
        bounds = bounds[rows]
        extent = [*bounds[:, :2].min(axis=0), *bounds[:, 2:].max(axis=0)] if len(rows) else [None] * 4
        self.run(
            "UPDATE gpkg_contents SET data_type = 'features', min_x = ?, min_y = ?, max_x = ?, max_y = ?, srs_id = ?"
            " WHERE table_name = ?",
            [*extent, srs_id, table],
        )
        index = f"rtree_{table}_{geom}"
        self.run("CREATE VIRTUAL TABLE $index USING rtree(id, minx, maxx, miny, maxy)", index=index)
        columns = [fids[rows].tolist(), *bounds.T.tolist()]
        self._insert(index, ["id", "minx", "miny", "maxx", "maxy"], columns, progress)
        self.run(standard.ADD_INDEX_EXTENSION, [table, geom])
        is_1_4 = self.run("PRAGMA user_version")[0][0] >= standard.VERSION_1_4
        for name, (event, condition, action) in (
            standard.INDEX_TRIGGERS_1_4 if is_1_4 else standard.INDEX_TRIGGERS
        ).items():
            statement = f"CREATE TRIGGER $trigger AFTER {event} ON $table WHEN {condition} BEGIN {action} END"
            self.run(statement, trigger=f"{index}_{name}", table=table, index=index, fid=fid, geom=geom)

    def _srs_id(self, crs: SpatialReference | None) -> int:
        if crs is None or not crs.wkt:
            return -1
        organization, _, code = crs.authority.upper().partition(":")
        known = self.run(
            "SELECT srs_id, upper(organization), organization_coordsys_id, definition FROM gpkg_spatial_ref_sys"
        )
        for srs_id, its_organization, its_code, wkt in known:
            if (its_organization, str(its_code)) == (organization, code) or wkt == crs.wkt:
                return int(srs_id)
        taken = {row[0] for row in known}
        srs_id = int(code) if code.isdigit() and int(code) not in taken else max(_FIRST_CUSTOM_SRS, max(taken) + 1)
        authority = (organization, int(code)) if code.isdigit() else ("NONE", srs_id)
        self.run(standard.ADD_SYSTEM, [crs.name, srs_id, *authority, crs.wkt])
        return srs_id


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _named(statement: str, names: Mapping[str, str | Sequence[str]]) -> str:
    lists = {key: [value] if isinstance(value, str) else value for key, value in names.items()}
    return Template(statement).substitute({key: ", ".join(map(_quoted, value)) for key, value in lists.items()})


def _declare(kinds: Mapping[str, str]) -> str:
    return ", ".join(f"{_quoted(name)} {kind}" for name, kind in kinds.items()).replace("$", "$$")


def _of_one_type(shapes: Shapes, kind: str) -> tuple[Shapes, str]:
    """A layer has one geometry type: if any shape is multipart, all become so."""
    if kind not in _MULTI:
        return shapes, kind
    single, multi = shapely.GeometryType[kind], shapely.GeometryType["MULTI" + kind]
    types = shapely.get_type_id(shapes)
    if not np.isin(types, [single, multi, shapely.GeometryType.MISSING]).all():
        return shapes, "GEOMETRY"
    if not (types == multi).any():
        return shapes, kind
    shapes = shapes.copy()
    shapes[types == single] = _MULTI[kind](shapes[types == single][:, None])
    return shapes, "MULTI" + kind
