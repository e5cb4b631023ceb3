"""The result of an estimate, with all that was decided on earlier ones."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..io.geopackage import connection as geopackage
from ..progress import SILENT, Progress
from ..results.contents import Contents
from ..results.schema import ANSWER_LOG, ANSWERS, TABLES
from ..results.store import FOR_REVIEW, OwnFields, check_room, contents_in, own_fields_in, read_contents, write_result
from ..results.summary import summary_figures, summary_text
from .carry import carry_over
from .merge import merged

if TYPE_CHECKING:
    from geopandas import GeoDataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Result(Contents):
    """The estimated network, the verdicts on the records, and the findings.

    `branches`, `meters`, `records` and `findings` are GeoDataFrames in the meter layer's CRS. They are
    copies: changing them does not change what `write` writes.
    """

    # The run before any decision was carried into it. They are carried afresh as it is written, so that those made
    # while it was running are kept too.
    _unreviewed: Contents | None = None

    @classmethod
    def read(cls, path: str | PathLike[str]) -> Result:
        """Open a result that was written earlier, with its decisions."""
        contents = read_contents(Path(path))
        return cls(contents.run, contents.tables, contents.origin)

    def write(self, path: str | PathLike[str], progress: Progress = SILENT) -> Result:
        """Write a styled GeoPackage, whole or not at all, and return the result as it was written.

        If the file holds an earlier result, its decisions, notes and answers are kept, as are its other layers.
        A new file also gets the layers and fields that were added to the result that this one follows.
        """
        path = Path(path)
        is_new = not path.exists()
        origin = self.origin if self.origin != path.resolve() else None
        before, inherited = _read_if_there(origin, path.parent)
        with geopackage.writing(path, start_from=origin if before else None) as database:
            if check_room(database) and not (is_new and before):
                stored = contents_in(database, FOR_REVIEW)
                before = stored if before is None else merged(before, stored)
            contents = self._after(before, is_gone=origin is not None and not inherited, progress=progress)
            earlier = str(origin) if origin and self._unreviewed else (before or self).run.earlier
            run = write_result(database, replace(contents, run=replace(self.run, earlier=earlier)), inherited, progress)
        return Result(run, contents.tables, path.resolve())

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

    def _after(self, before: Contents | None, is_gone: bool, progress: Progress) -> Contents:
        """With the decisions of `before`. If the file that this result's own came from `is_gone`, they stay."""
        if before is None:
            return self
        if self._unreviewed is None or is_gone:
            return merged(self, before)
        return carry_over(self._unreviewed, before, progress)

    def _layer(self, name: str) -> GeoDataFrame:
        from geopandas import GeoDataFrame  # slow to import, and its pyproj can crash a QGIS worker

        frame = self.tables[name].copy()
        for field in (field for field, kind in self.run.table(TABLES[name]).fields.items() if kind == "TEXT"):
            frame[field] = frame[field].mask(frame[field] == "", None)  # as the file's NULL reads
        return GeoDataFrame(frame, geometry="geometry", crs=self.run.crs.wkt or None)


def reviewed(contents: Contents, earlier: Path | None = None, progress: Progress = SILENT) -> Result:
    """A run's contents as a result, with the decisions of the result `earlier`."""
    if earlier is None:
        return Result(contents.run, contents.tables, None, contents)
    before = read_contents(earlier, FOR_REVIEW)
    return Result(contents.run, carry_over(contents, before, progress).tables, before.origin, contents)


def _read_if_there(origin: Path | None, folder: Path) -> tuple[Contents | None, OwnFields]:
    """A result as it is by now, with its photos' paths from `folder`, and the fields that the user added to it."""
    if origin is None:
        return None, {}
    try:
        with geopackage.reading(origin) as database:
            contents, own = contents_in(database, FOR_REVIEW), own_fields_in(database)
    except InputError:  # it was moved or deleted meanwhile
        return None, {}
    tables = dict(contents.tables)
    for name in (ANSWERS.name, ANSWER_LOG.name):
        photos = [photo and _path_from(folder, origin.parent / photo) for photo in tables[name].photo]
        tables[name] = TABLES[name].frame(tables[name].assign(photo=photos))
    return replace(contents, tables=tables), own


def _path_from(folder: Path, file: Path) -> str:
    try:
        return Path(os.path.relpath(file, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return file.as_posix()
