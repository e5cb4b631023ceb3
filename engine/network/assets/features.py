"""What the tables of all kinds of asset share: positions, ids, and the list of damaged features."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...arrays import Floats, Texts
from ..ids import numbered
from ..issues import CERTAIN, DrawingIssues, listed
from ..layers.codes import read_in_service
from ..layers.fields import field_key, read_texts
from ..layers.layer import Layer
from ..options import LayerOptions
from ..plane import Plane
from ..shapes import EXACT_M, centres

_PLACE = ("id", "x", "y", "layer", "feature", "shape")


@dataclass(frozen=True)
class FeatureReader:
    plane: Plane
    options: LayerOptions
    issues: DrawingIssues

    def texts(self, layer: Layer, holds: str) -> Texts:
        """The field that holds the "id", "state" and so on; "" throughout if a layer of this role has none."""
        key = field_key(layer, holds)
        return read_texts(layer, key, self.options) if key else np.full(len(layer.geometry), "", object)

    def points(self, layer: Layer) -> pd.DataFrame:
        """`id`, `x` and `y` (NaN for none), `layer` and `feature` of every row."""
        x, y = self.plane.to_metres(centres(layer.geometry)).T
        table = pd.DataFrame({"id": self.texts(layer, "id"), "x": x, "y": y})
        return table.assign(layer=layer.name, feature=np.arange(len(table), dtype=np.int64))

    def plant(self, layer: Layer, noun: str, prefix: str, **columns: object) -> pd.DataFrame:
        """The points or outlines in service, each once. One with no id is named from its position."""
        table = self.points(layer).assign(shape=self.plane.shapes_to_metres(layer.geometry), **columns)
        in_service = read_in_service(layer, self.options)
        self.issues.note(f"{layer.source}: left out {{}} not in service.", (~in_service).sum(), "feature")
        table = table[in_service].copy()
        unnamed = (table["id"] == "") & table["x"].notna()
        if unnamed.any():
            table.loc[unnamed, "id"] = prefix + "@" + self.plane.labels(xy_of(table[unnamed]))
        self.issues.note(f"{layer.source}: named {{}} from the position, for want of an id.", unnamed.sum(), "point")
        return self.each_once(table, layer.source, noun)

    def each_once(self, table: pd.DataFrame, source: str, noun: str) -> pd.DataFrame:
        """The rows that have an id and a position. Of rows with one id, the fullest stays, whatever their order."""
        unnamed, unplaced = table["id"] == "", table["x"].isna()
        fields = [name for name in table.columns if name not in _PLACE]
        kept = table[~unnamed & ~unplaced].sort_values("id", ignore_index=True)
        repeats = kept[kept.duplicated("id", keep=False)]
        if repeats.empty and len(kept) == len(table):
            return kept
        repeats = repeats.sort_values(["id", *fields, "x", "y"], ascending=[True, *[False] * len(fields), True, True])
        for name, rows in repeats.groupby("id"):
            xy = xy_of(rows)
            if (spread := np.hypot(*np.ptp(xy, axis=0))) > EXACT_M:
                text = f"The {noun} id {name} stands at {len(xy)} points, {spread:.1f} m apart. This one is used."
                advice = "Give each its own id, or delete the stale point."
                self.issues.flaw(f"repeated {noun}:{name}", CERTAIN, xy[0], text, advice, [name] * (noun == "meter"))
        problems = {
            "no position, left out": sorted(table["id"][unplaced & ~unnamed]),
            "no id, kept as a customer with no meter": [
                f"feature {row + 1}" for row in table["feature"][unnamed & ~unplaced]
            ],
            "id repeated, used once": sorted(set(repeats["id"])),
        }
        self.list_problems(source, problems)
        return kept.drop(repeats.index[repeats.duplicated("id")]).reset_index(drop=True)

    def list_problems(self, source: str, problems: dict[str, list[str]]) -> None:
        if parts := [f"{problem} ({len(ids):,}): {listed(ids)}" for problem, ids in problems.items() if ids]:
            self.issues.notes.append(f"{source}: {'; '.join(parts)}.")


def combined(tables: Sequence[pd.DataFrame], **kinds: type) -> pd.DataFrame:
    """Several layers' tables as one, by id. An id that two layers use gets the layer's name in front.

    `kinds` are the columns beyond the usual, for when there is no layer.
    """
    tables = [table for table in tables if len(table)]
    if not tables:
        usual = {"id": object, "x": float, "y": float, "layer": object, "feature": np.int64, "shape": object}
        return pd.DataFrame({name: np.empty(0, kind) for name, kind in (usual | kinds).items()})
    if len(tables) == 1:
        return tables[0].reset_index(drop=True)
    table = pd.concat(tables, ignore_index=True)
    ids = texts(table["id"])
    shared = table.duplicated("id", keep=False).to_numpy()
    ids[shared] = texts(table["layer"])[shared] + ":" + ids[shared]
    return table.assign(id=numbered(ids)).sort_values("id", ignore_index=True)


def texts(column: pd.Series) -> Texts:
    return np.array(column, object)


def xy_of(table: pd.DataFrame) -> Floats:
    return np.column_stack([table["x"].to_numpy(float), table["y"].to_numpy(float)])
