"""The result of an estimate."""

from __future__ import annotations

from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..progress import SILENT, Progress
from .contents import Contents
from .schema import TABLES
from .store import read_contents, write_contents
from .summary import summary_figures, summary_text

if TYPE_CHECKING:
    from geopandas import GeoDataFrame


class Result(Contents):
    """The estimated network, the verdicts on the records, and the findings.

    `branches`, `meters`, `records` and `findings` are GeoDataFrames in the meter layer's CRS. They are
    copies: changing them does not change what `write` writes.
    """

    @classmethod
    def read(cls, path: str | PathLike[str]) -> Result:
        """Open a result that was written earlier, with its decisions."""
        contents = read_contents(Path(path))
        return cls(contents.run, contents.tables, contents.origin)

    def write(self, path: str | PathLike[str], progress: Progress = SILENT) -> Result:
        """Write a styled GeoPackage, whole or not at all, and return the result as it was written.

        If the file holds an earlier result, its decisions, notes and answers are kept, as are its other layers.
        """
        return write_contents(self, Path(path), progress)

    def summary(self) -> str:
        """A few lines for a person."""
        return summary_text(self.as_dict())

    def as_dict(self) -> dict[str, Any]:
        """The summary's figures, ready for JSON."""
        return summary_figures(self)

    @cached_property
    def branches(self) -> GeoDataFrame:
        return self._layer("branches")

    @cached_property
    def meters(self) -> GeoDataFrame:
        return self._layer("meters")

    @cached_property
    def records(self) -> GeoDataFrame:
        return self._layer("records")

    @cached_property
    def findings(self) -> GeoDataFrame:
        return self._layer("findings")

    def __repr__(self) -> str:
        counts = ", ".join(f"{len(self.tables[name]):,} {name}" for name in ("meters", "branches", "findings"))
        return f"<Result: {counts}>"

    def _layer(self, name: str) -> GeoDataFrame:
        from geopandas import GeoDataFrame  # slow to import, and its pyproj can crash a QGIS worker

        frame = self.tables[name].copy()
        for field in (field for field, kind in TABLES[name].fields.items() if kind == "TEXT"):
            frame[field] = frame[field].mask(frame[field] == "", None)  # as the file's NULL reads
        return GeoDataFrame(frame, geometry="geometry", crs=self.run.crs.wkt or None)
