"""What a result holds, whether it has just been made or was read from a file."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ..network.layers.layer import Crs
from ..network.plane import Plane
from .schema import FORMAT_VERSION, RUN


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

    def frame(self) -> pd.DataFrame:
        values = asdict(self)
        as_json = {name: _json(values[name]) for name in _JSON_FIELDS}
        return RUN.rows([{**values, **as_json, "format_version": FORMAT_VERSION}])

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> Run:
        row = frame.iloc[0]
        options, inputs, notes, crs = (json.loads(row[name]) for name in _JSON_FIELDS)
        period = (row.period_start, row.period_end, int(row.interval_s))
        return cls(row.product_version, row.method, options, inputs, *period, tuple(notes), Crs(**crs))


_JSON_FIELDS = ("options", "inputs", "notes", "crs")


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


Later = TypeVar("Later", bound=Contents)  # so that a `Result` stays one when decisions are carried into it
