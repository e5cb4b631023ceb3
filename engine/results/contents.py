"""What a result holds, whether it has just been made or was read from a file."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from ..arrays import Floats
from ..errors import InputError
from ..io.geopackage.table import Table
from ..network.layers.layer import Crs
from ..network.plane import Plane
from .schema import FORMAT_VERSION, RUN

Row = dict[str, Any]  # of one of the tables, by field


class InputLayer(NamedTuple):
    name: str
    role: str
    origin: str  # its file's full path, with "|layername=" if that is needed; for another source, its name
    chosen: Mapping[str, str] = {}  # the options that a mapping set for this layer alone


@dataclass(frozen=True)
class Run:
    product_version: str
    method: str
    options: Mapping[str, Any]
    inputs: Mapping[str, str]
    period_start: pd.Timestamp
    period_end: pd.Timestamp
    interval_s: int
    notes: tuple[str, ...]
    crs: Crs
    misfits: tuple[str, ...] = ()  # where the voltages fit no network, and why; they are the first notes too
    earlier: str = ""  # the path of the result before this one, if that is another file
    chosen_fields: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # the user's, such as the address
    layers: tuple[InputLayer, ...] = ()
    format_version: int = field(default=FORMAT_VERSION, compare=False)  # of the file that it was read from

    def table(self, table: Table) -> Table:
        """The table with the fields that this run took over from the records."""
        return replace(table, fields={**table.fields, **dict.fromkeys(self.chosen_fields.get(table.name, ()), "TEXT")})

    def frame(self) -> pd.DataFrame:
        values = asdict(self)
        as_json = {name: _json(values[name]) for name in _JSON_FIELDS}
        return RUN.rows([{**values, **as_json, "format_version": FORMAT_VERSION}])

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> Run:
        row = frame.iloc[0]
        return cls(
            row.product_version,
            row.method,
            json.loads(row.options),
            json.loads(row.inputs),
            row.period_start,
            row.period_end,
            int(row.interval_s),
            tuple(json.loads(row.notes)),
            Crs(**json.loads(row.crs)),
            tuple(json.loads(row.get("misfits", "[]"))),
            json.loads(row.get("earlier", '""')),
            {name: tuple(names) for name, names in json.loads(row.get("chosen_fields", "{}")).items()},
            tuple(InputLayer(*layer) for layer in json.loads(row.get("layers", "[]"))),
            int(row.format_version),
        )


_JSON_FIELDS = ("options", "inputs", "notes", "crs", "misfits", "earlier", "chosen_fields", "layers")


def _json(value: Any) -> str:
    """NumPy's numbers stay numbers, and a file name that is not valid Unicode does not stop the write."""
    text = json.dumps(
        value, ensure_ascii=False, default=lambda item: item.item() if isinstance(item, np.generic) else str(item)
    )
    return text.encode(errors="backslashreplace").decode()


@dataclass(frozen=True, eq=False, repr=False)
class Contents:
    run: Run
    tables: Mapping[str, pd.DataFrame]  # as in `schema`; geometry is shapely's, in `run.crs`
    origin: Path | None = None  # the file that its decisions were read from

    def table(self, name: str) -> pd.DataFrame:
        """A layer or table as a plain DataFrame, which is safe to use in a QGIS worker."""
        return self.run.frame() if name == RUN.name else self.tables[name]

    @property
    def plane(self) -> Plane:
        return Plane.around(self.run.crs, self.tables["meters"].geometry.to_numpy())

    def by_finding(self, name: str) -> dict[str, list[Any]]:
        """A table's rows, as named tuples, under their finding's id."""
        groups: dict[str, list[Any]] = {}
        for row in self.tables[name].itertuples(index=False):
            groups.setdefault(row.finding_id, []).append(row)
        return groups

    def findings_by_id(self) -> dict[str, Any]:
        """The findings, as named tuples."""
        return {row.finding_id: row for row in self.tables["findings"].itertuples(index=False)}

    def meter_ids_by_finding(self) -> dict[str, list[str]]:
        return {name: [row.meter_id for row in rows] for name, rows in self.by_finding("finding_meters").items()}

    def shares_meters_with(self, other: Contents) -> bool:
        """Whether the two are of one district."""
        return bool(self.tables["meters"].meter_id.isin(other.tables["meters"].meter_id).any())

    def require_same_district(self, other: Contents) -> None:
        if not self.shares_meters_with(other):
            raise InputError(
                f"{self.origin} and {other.origin} have no meter in common. Give results for one district."
            )


def in_order(findings: pd.DataFrame) -> pd.DataFrame:
    """The latest run's findings first, by rank. A file has them in the order in which they were first found."""
    return findings.sort_values(["current", "rank"], ascending=[False, True], kind="stable", ignore_index=True)


def stacked(*frames: pd.DataFrame) -> pd.DataFrame:
    """Rows of one table. Empty frames are left out, so that they do not change a column's type."""
    return pd.concat([frame for frame in frames if len(frame)] or frames[:1], ignore_index=True)


def transformed(tables: Mapping[str, pd.DataFrame], transform: Callable[[Floats], Floats]) -> dict[str, pd.DataFrame]:
    """The tables, with `transform` applied to the coordinates of those that have geometry."""
    return {
        name: frame.assign(geometry=shapely.transform(frame.geometry.to_numpy(), transform))
        if "geometry" in frame
        else frame
        for name, frame in tables.items()
    }
