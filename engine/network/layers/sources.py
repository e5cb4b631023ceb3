"""Reading all the layers of a run from files and data frames. QGIS supplies its own, and never calls this."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any, Union

import pyogrio
import shapely

from ...errors import InputError
from ..options import LayerOptions
from .crs import reprojected
from .fields import has_word
from .files import (
    LAYER_NAME,
    LayerSource,
    as_stored,
    gdal_explained,
    is_connection,
    shape_of,
    table_name,
    without_password,
)
from .gather import RESULT_LAYERS, Candidate, gather, is_table_file, outline_of, record_files
from .guess_crs import UNKNOWN, assumed
from .layer import Layers, Role, home_layer
from .mapping import RecordsMapping
from .roles import Outline
from .tables import geometry_columns
from .vocabulary import READING_WORDS

Sources = Union[LayerSource, Sequence[LayerSource], None]

_LARGE_BYTES = 50 * 2**20  # a table this large is read only if its name gives it a role: it may be the voltages
_DEFAULTS, _NO_MAPPING = LayerOptions(), RecordsMapping()


def read_layers(
    meters: Sources = None,
    feeders: Sources = None,
    transformers: Sources = None,
    options: LayerOptions = _DEFAULTS,
    *,
    records: str | os.PathLike[str] | None = None,
    switches: Sources = None,
    cabinets: Sources = None,
    service_points: Sources = None,
    cable_types: Sources = None,
    mapping: RecordsMapping = _NO_MAPPING,
) -> Layers:
    """The layers, all in the CRS of the meters. Those that are named replace the ones of their role in `records`."""
    named: list[tuple[str, Role, Sources]] = [
        ("meters", "meters", meters),
        ("feeders", "mains", feeders),
        ("transformers", "transformers", transformers),
        ("switches", "switches", switches),
        ("cabinets", "cabinets", cabinets),
        ("service_points", "service_points", service_points),
        ("cable_types", "cable_types", cable_types),
    ]
    tables = {"meters": service_points is not None or records is not None, "cable_types": True}
    given = [
        replace(as_stored(source, holds, options, tables.get(holds, False)), role=role)
        for holds, role, sources in named
        for source in _listed(sources)
    ]
    location = "" if records is None else os.fspath(records)
    title = without_password(location) if is_connection(location) else Path(location).resolve().name
    layers = gather(given, [] if records is None else _layers_in(location, options), title, options, mapping)
    layers = [assumed(layer, layers) if layer.crs == UNKNOWN else layer for layer in layers]
    crs = home_layer(layers).crs
    return Layers.of(reprojected(layer, crs) for layer in layers)


def source_paths(records: str | os.PathLike[str] | None, *named: Sources) -> list[object]:
    """The files that `read_layers` reads, which no output may replace. A result in the folder is not among them."""
    paths: list[object] = [source for sources in named for source in _listed(sources)]
    if records is None or not (path := Path(records).expanduser()).is_dir():
        return [records, *paths]
    files = [file for file in record_files(path) if file.suffix != ".gpkg" or _listed_by_gdal(str(file), _DEFAULTS)]
    return [*files, *paths]


def _listed(sources: Sources) -> list[Any]:
    if sources is None:
        return []
    return list(sources) if isinstance(sources, (list, tuple)) else [sources]


def _layers_in(location: str, options: LayerOptions) -> list[Candidate]:
    if is_connection(location):
        return _listed_by_gdal(location, options)
    path = Path(location).expanduser()
    if not location or not path.exists():
        raise InputError(f"The records, '{location}', do not exist. Check the path.")
    found = []
    for file in record_files(path):
        found += [_table_in(file, options)] if is_table_file(file) else _listed_by_gdal(str(file), options)
    if not found:
        raise InputError(
            f"{path} holds no layers of records. Give a GeoPackage, a file geodatabase, or a folder of such files "
            "or of shapefiles. A result of GridLasso's is not records."
        )
    return found


def _table_in(path: Path, options: LayerOptions) -> Candidate:
    name, read = table_name(path), cache(partial(as_stored, path, "records", options))
    if not has_word(name, READING_WORDS) and path.stat().st_size <= _LARGE_BYTES:
        with suppress(InputError):  # it is raised again when the table is read, if that has a role
            return Candidate(outline_of(read()), read)
    return Candidate(Outline(name, "table"), read)


def _listed_by_gdal(location: str, options: LayerOptions) -> list[Candidate]:
    with gdal_explained(without_password(location)):
        kinds = {str(name): kind for name, kind in pyogrio.list_layers(location) if name != "layer_styles"}
        outlines = [] if kinds.keys() >= RESULT_LAYERS else [_outline(location, *each) for each in kinds.items()]
    return [
        Candidate(each, partial(as_stored, location + LAYER_NAME + each.name, "records", options)) for each in outlines
    ]


def _outline(location: str, name: str, kind: str | None) -> Outline:
    fields = tuple(pyogrio.read_info(location, layer=name)["fields"])
    if kind == "Unknown":  # of mixed geometry, so its first features must tell
        first = shapely.from_wkb(pyogrio.raw.read(location, layer=name, max_features=100)[2], on_invalid="ignore")
        kind = ("Point", "Line", "Polygon")[shapely.get_dimensions(first).max(initial=0)]
    has_coordinates = not kind and geometry_columns(fields, _DEFAULTS)
    return Outline(name, "point" if has_coordinates else shape_of(kind), fields)
