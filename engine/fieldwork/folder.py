"""A plan's folder: what is written in it, and what must never be lost from it."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from ..errors import InputError
from ..io.geopackage import connection as geopackage
from ..io.qml import qml
from ..io.spreadsheet import csv_bytes
from ..io.temporary import temporary_folder
from ..network.layers.layer import Crs
from ..network.plane import Plane
from ..results.contents import Contents
from ..text import counted
from . import schema
from .answer_files import answer_file, copy_with_logs, package_visits
from .gpx import gpx_text
from .places import in_degrees
from .project import project_text
from .replies import replies_in
from .styles import layer_styles
from .versions import AnswerVersions

Tables = Mapping[str, pd.DataFrame]

_MARGIN_M = 100


def findings_held(folder: Path, result: Path, contents: Contents) -> dict[str, str]:
    """The findings that the folder's plan dispatched and that still wait, each with its review before.

    Refuses a folder where a new plan would destroy something.
    """
    if not (folder / schema.PACKAGE_FILE).exists():
        own = (schema.ROUTES_FILE, schema.ANSWERS_FILE, schema.PROJECT_FILE, *schema.ROUTE_FILES)
        if in_the_way := [path for pattern in own for path in sorted(folder.glob(pattern))]:
            raise InputError(
                f"{in_the_way[0]} would be overwritten, and there is no {schema.PACKAGE_FILE} to show that an"
                " earlier plan wrote it. Choose another folder."
            )
        return {}
    visits = package_visits(folder / schema.PACKAGE_FILE)
    if unread := _unread_answers(folder, contents):
        raise InputError(
            f"{folder} holds {counted(unread, 'answer')} that {result} lacks, and a new plan would overwrite them."
            " Read the answers back first, or choose another folder."
        )
    findings = contents.table("findings")
    waiting = visits.finding_id.isin(findings.finding_id[findings.review == "dispatched"])
    waiting &= ~visits.visit_id.isin(contents.table("answers").visit_id) & (visits.review_before != "")
    return dict(zip(visits.finding_id[waiting], visits.review_before[waiting]))


def _unread_answers(folder: Path, contents: Contents) -> int:
    paths = [folder / schema.PACKAGE_FILE, folder / schema.ANSWERS_FILE]
    replies, _ = replies_in([answer_file(path, path) for path in paths if path.exists()], contents, keep_all=True)
    versions = AnswerVersions(contents)
    return len({reply.answer.visit_id for reply in replies if not versions.knows(reply)})


def latest_plan(folders: Iterable[Path], findings: pd.DataFrame) -> Path | None:
    """Of these folders, the one with the newest plan for any of these findings."""
    packages = [package for folder in folders if os.path.isfile(package := folder / schema.PACKAGE_FILE)]
    for package in sorted(packages, key=_planned_at, reverse=True):
        with suppress(InputError, OSError):
            if package_visits(package).finding_id.isin(findings.finding_id).any():
                return package.parent.parent
    return None


def _planned_at(package: Path) -> float:
    """The package's own time changes when a crew's copy is put back."""
    routes = package.parent.parent / schema.ROUTES_FILE
    return routes.stat().st_mtime if routes.exists() else 0.0


@contextmanager
def replacing_plan(folder: Path, tables: Tables, crs: Crs, kept: Mapping[Path, Path]) -> Iterator[Path]:
    """A folder to write the plan in. Only when that is complete does it take the place of the earlier one.

    The files in `kept` are first copied to the names that it gives.
    """
    is_new = not folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with temporary_folder(folder) as staging:
            yield staging
            for file, copy in kept.items():
                copy_with_logs(file, copy)
            _move_in(staging, folder, tables, crs)
    except OSError as error:
        raise InputError(
            f"{error.filename2 or error.filename or folder} cannot be written ({error.strerror})."
            " Close it in other programs, check the space on its disk, and plan again."
        ) from error
    finally:
        if is_new:
            with suppress(OSError):  # it goes only if nothing was put in it
                folder.rmdir()


def write_files(folder: Path, tables: Tables, sheet: pd.DataFrame, crs: Crs) -> None:
    _make_folders(folder)
    _write_geopackages(folder, tables, crs)
    styles, feet = layer_styles(tables["routes"].name.tolist()), tables["plan"].units[0] == "feet"
    project = project_text(styles, crs, _bounds(tables, crs), feet)
    (folder / schema.PROJECT_FILE).write_bytes(project.encode())
    (folder / schema.ANSWERS_FILE).write_bytes(csv_bytes(sheet))
    if np.isfinite(tables["stops"].latitude).all():
        _write_gpx(folder, tables, crs)


def _make_folders(folder: Path) -> None:
    (folder / schema.PACKAGE_FOLDER / schema.PHOTO_FOLDER).mkdir(parents=True, exist_ok=True)


def _write_geopackages(folder: Path, tables: Tables, crs: Crs) -> None:
    styles = layer_styles(tables["routes"].name.tolist())
    for name, layers in reversed(schema.GEOPACKAGES.items()):  # the package first: it marks the folder as a plan's
        with geopackage.writing(folder / name) as database:
            for table in layers:
                database.write(table, tables[table.name], crs)
                if table.geometry:
                    database.write_styles(table.name, {"plan": qml(styles[table.name])})


def _write_gpx(folder: Path, tables: Tables, crs: Crs) -> None:
    (folder / schema.GPX_FOLDER).mkdir()
    for route in tables["routes"].itertuples():
        stops = tables["stops"][tables["stops"].route == route.route]
        visits = tables["visits"][tables["visits"].stop.isin(stops.stop)]
        track = in_degrees(shapely.get_coordinates(route.geometry), crs) if route.travel == "road" else None
        text = gpx_text(route.name, tables["depot"].iloc[0], stops, visits, track)
        (folder / schema.GPX_FOLDER / f"{schema.file_stem(route.day, route.crew)}.gpx").write_bytes(text.encode())


def _move_in(staging: Path, folder: Path, tables: Tables, crs: Crs) -> None:
    _make_folders(folder)
    stale = {path for pattern in schema.ROUTE_FILES for path in folder.glob(pattern)}
    for path in [*stale, folder / schema.ANSWERS_FILE]:
        if path.exists():
            path.open("ab").close()  # Windows locks a file that is being viewed: find out before changing any
    _write_geopackages(folder, tables, crs)  # in place, since QGIS may have them open
    for source in sorted(staging.rglob("*")):
        if source.suffix in (".qgs", ".csv", ".gpx", ".pdf"):
            target = folder / source.relative_to(staging)
            target.parent.mkdir(exist_ok=True)
            stale.discard(source.replace(target))
    for path in stale:
        path.unlink()


def _bounds(tables: Tables, crs: Crs) -> Sequence[float]:
    shapes = np.concatenate([tables[name].geometry.to_numpy() for name in ("routes", "depot")])
    margin = Plane.around(crs, shapes).to_crs([_MARGIN_M, _MARGIN_M])
    return list(shapely.total_bounds(shapes) + np.concatenate([-margin, margin]))
