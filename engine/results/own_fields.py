"""Replacing a table so that each row keeps its feature id, and the values in the fields that the user added.

QGIS saves an edit by feature id, so an id that went to another row would take the edit with it.
"""

from __future__ import annotations

import json
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Ints
from ..io.geopackage.database import Database
from ..io.geopackage.table import SpatialReference, Table, typed, unused_name
from ..progress import Progress
from .schema import KEPT_VALUES


@dataclass(frozen=True)
class OwnField:
    kind: str  # as declared
    values: dict[str, Any] = field(default_factory=dict)  # by row key, exactly as stored; no NULLs


def read_own_fields(database: Database, table: Table, ours: Collection[str]) -> dict[str, OwnField]:
    """The table's fields but for `ours`, with the values that are kept for rows which it lacks at present."""
    own = {name: OwnField(kind) for name, kind in database.fields(table.name).items() if name not in ours}
    if not own:
        return own
    for row in _kept(database).itertuples():
        if row.layer == table.name and row.field in own:
            own[row.field].values[row.key] = _decoded(row.value)
    keys = _stored_keys(database, table)
    for name, added in own.items():
        for fid, value in database.column(table.name, name).items():
            if value is None:
                added.values.pop(keys[fid], None)
            else:
                added.values[keys[fid]] = value
    return own


def joined(first: dict[str, OwnField], second: dict[str, OwnField]) -> dict[str, OwnField]:
    """Two files' fields. Where both have a value, the second's holds."""
    both = {
        name: OwnField(second[name].kind, first[name].values | second[name].values) for name in first if name in second
    }
    return first | second | both


def replace_table(
    database: Database,
    table: Table,
    frame: pd.DataFrame,
    crs: SpatialReference,
    own: dict[str, OwnField],
    progress: Progress,
) -> list[str]:
    """Write the table with the fields `own` after its own. Returns a note for each that had to take another name."""
    if not (own or database.has(table.name)):
        database.write(table, frame, crs, progress)
        return []
    keys = _keys(table, frame)
    fids = _lasting_fids(database, table, keys)
    database.write(table, frame, crs, progress, fids)
    fid_of = dict(zip(keys, fids.tolist()))
    notes, absent = [], []
    for old_name, added in own.items():
        name = unused_name(old_name, database.all_fields(table.name))
        if name != old_name:
            notes.append(f"Your field '{old_name}' in '{table.name}' is now '{name}', since the result needs its name.")
        database.add_field(table.name, name, added.kind)
        database.update(table.name, name, {fid_of[key]: value for key, value in added.values.items() if key in fid_of})
        absent += [(table.name, key, name, _encoded(value)) for key, value in added.values.items() if key not in fid_of]
    _keep(database, table, absent)
    return notes


def _keys(table: Table, frame: pd.DataFrame) -> list[str]:
    """What names each row from run to run: its key fields, and its place among the rows that share them."""
    parts = [frame[name].tolist() for name in table.key] or [[""] * len(frame)]
    order = sorted if table.key == ("from_id", "to_id") else list  # a connection is the same in either direction
    names = pd.Series(["\t".join(order(row)) for row in zip(*parts)], dtype=object)
    places = names.groupby(names).cumcount()
    return [f"{name}\t{place}" for name, place in zip(names, places)]


def _stored_keys(database: Database, table: Table) -> dict[int, str]:
    """By feature id."""
    fids = database.fids(table.name)
    present = database.fields(table.name)
    blank = dict.fromkeys(fids)
    columns = {name: database.column(table.name, name) if name in present else blank for name in table.key}
    texts = {name: typed(list(column.values()), "TEXT").map(str) for name, column in columns.items()}
    return dict(zip(fids, _keys(table, pd.DataFrame(texts, index=range(len(fids))))))


def _lasting_fids(database: Database, table: Table, keys: list[str]) -> Ints:
    """A new row gets an id that no row of the table has ever had."""
    known = {key: fid for fid, key in _stored_keys(database, table).items()} if database.has(table.name) else {}
    fids = np.array([known.get(key, -1) for key in keys], np.int64)
    is_new = fids < 0
    fids[is_new] = database.last_fid(table.name) + 1 + np.arange(is_new.sum())
    return fids


def _kept(database: Database) -> pd.DataFrame:
    is_there = database.description(KEPT_VALUES.name) == KEPT_VALUES.description
    return KEPT_VALUES.frame(database.read(KEPT_VALUES.name) if is_there else {})


def _keep(database: Database, table: Table, absent: list[tuple[str, str, str, str]]) -> None:
    kept = _kept(database)
    if absent or (kept.layer == table.name).any():
        others = list(kept[kept.layer != table.name].itertuples(index=False, name=None))
        database.require_room(KEPT_VALUES)
        database.write(KEPT_VALUES, pd.DataFrame([*others, *absent], columns=list(KEPT_VALUES.fields), dtype=object))


def _encoded(value: Any) -> str:
    return json.dumps({"hex": value.hex()} if isinstance(value, bytes) else value, ensure_ascii=False)


def _decoded(text: str) -> Any:
    value = json.loads(text)
    return bytes.fromhex(value["hex"]) if isinstance(value, dict) else value
