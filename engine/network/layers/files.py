"""Reading one layer from a file or a data frame. QGIS supplies its own, and never calls this."""

from __future__ import annotations

import os
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Union

import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio import errors

from ...arrays import Ints, Shapes
from ...errors import InputError
from ..ids import numbered
from ..issues import listed
from ..options import LayerOptions
from .crs import describe, reprojected
from .fields import flag, plain_name
from .gather import is_table_file
from .guess_crs import UNKNOWN, WGS84, assumed, middle
from .layer import Crs, Layer, Stored
from .limits import check_size
from .roles import Outline, Shape, guess_roles
from .tables import no_coordinates, read_table, table_geometry

LayerSource = Union[str, "os.PathLike[str]", pd.DataFrame]

LAYER_NAME = "|layername="
_DEFAULTS = LayerOptions()
_LAYER_WORDS = {
    "meters": ("meter", "customer", "servicepoint", "zaehler", "zähler", "compteur"),
    "feeders": ("feeder", "cable", "line", "conductor", "kabel", "leitung"),
    "transformers": ("transformer", "trafo", "station"),
    "roads": ("road", "street", "highway"),
}
_CONNECTION = re.compile(r"[A-Za-z][\w+]+:|/vsi")  # as PG:dbname=grid; a drive's letter is one character
_PASSWORD = re.compile(r"(?i)((?:password|pwd)\s*=\s*)(?:'[^']*'|[^\s;&]+)|(://[^:/@]+:)[^@]+(?=@)")


def read_layer(
    source: LayerSource, holds: str = "meters", options: LayerOptions = _DEFAULTS, crs: Crs | None = None
) -> Layer:
    """One layer with positions, in `crs` if that is given. `holds` is a word such as meters, feeders or roads.

    A path may name a layer in its file, as `grid.gpkg|layername=cables`.
    """
    layer = as_stored(source, holds, options)
    if layer.is_table:
        raise no_coordinates(layer.source, layer.fields.columns)
    if layer.crs == UNKNOWN:
        layer = assumed(layer, [replace(layer, crs=crs)] if crs else [])
    return reprojected(layer, crs) if crs else layer


def as_stored(source: LayerSource, holds: str, options: LayerOptions, tables: bool = False) -> Layer:
    """One layer in its own CRS, which may be unknown. With `tables`, the guess may fall on one with no geometry."""
    words = holds.replace("_", " ")
    if isinstance(source, pd.DataFrame):
        return _from_frame(f"The table of {words}", source, options, [])
    if not isinstance(source, (str, os.PathLike)):
        raise InputError(f"The {words} are given as a {type(source).__name__}. Give a path or a (Geo)DataFrame.")
    location, _, wanted = os.fspath(source).partition(LAYER_NAME)
    wanted = getattr(options, f"{holds}_layer", None) or wanted
    if is_connection(location):
        return _from_gdal(without_password(location), location, wanted, holds, options, tables)
    path = Path(location).expanduser()
    if not location or not os.path.exists(path):
        raise InputError(f"The file of {words}, '{location}', does not exist. Check the path.")
    if not is_table_file(path):
        return _from_gdal(path.name, str(path), wanted, holds, options, tables)
    notes: list[str] = []
    try:
        is_parquet = path.suffix.lower().endswith("parquet")
        frame = _read_parquet(path) if is_parquet else read_table(path, wanted, options, notes)
    except (OSError, EOFError, ValueError, KeyError, SyntaxError, zipfile.BadZipFile, zlib.error) as error:
        raise _unreadable(path.name, error) from None
    return replace(_from_frame(path.name, frame, options, notes), name=table_name(path))


def is_connection(location: str) -> bool:
    return bool(_CONNECTION.match(location)) and not os.path.exists(location)


def table_name(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).stem


def without_password(text: str) -> str:
    return _PASSWORD.sub(lambda match: (match[1] or match[2]) + "***", text)


@contextmanager
def gdal_explained(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of M values and the like, which are dropped anyway
            yield
    except (errors.DataSourceError, errors.DataLayerError, ValueError, OSError, LookupError) as error:
        raise _unreadable(name, error) from None


def _unreadable(name: str, error: Exception) -> InputError:
    cause = without_password(str(error)).split("; It might help")[0].strip(" .\n")[:300]
    return InputError(f"{name} cannot be read as a layer: {cause}. Check that it opens in QGIS, or export it again.")


def _read_parquet(path: Path) -> pd.DataFrame:
    try:
        import geopandas
        from pyarrow import parquet
    except ImportError:
        raise InputError(f"{path.name} needs the package pyarrow. Install it, or save a GeoPackage.") from None
    header = parquet.read_metadata(path)
    check_size(path.name, header.num_rows)
    return (geopandas if b"geo" in (header.metadata or {}) else pd).read_parquet(path)


def _from_frame(name: str, frame: pd.DataFrame, options: LayerOptions, notes: list[str]) -> Layer:
    check_size(name, len(frame))
    shaped = [column for column, kind in frame.dtypes.items() if kind.name == "geometry"]
    active = getattr(frame, "_geometry_column_name", None)
    table = pd.DataFrame(frame).drop(columns=shaped)
    table = table.reset_index(
        [level for level in table.index.names if level is not None and level not in table.columns]
    )
    table = table.reset_index(drop=True).set_axis(numbered(np.array([*map(str, table.columns)], object)), axis=1)
    if shaped:
        column = frame[active if active in shaped else shaped[0]].array
        return _layer(name, table, np.array(column, object), column.crs, options, notes)
    table, geometry, degrees = table_geometry(name, table, options)
    stated = WGS84.authority if degrees and not _is_degrees(options.crs, name) else None
    return _layer(name, table, geometry, stated, options, notes)


def _is_degrees(definition: str | None, name: str) -> bool:
    return describe(definition or None, np.empty(0, object), name).geographic


def _layer(
    name: str, table: pd.DataFrame, shapes: Shapes, stated: Any, options: LayerOptions, notes: list[str]
) -> Layer:
    crs = describe(stated, shapes, name)
    # GeoJSON with no CRS is in degrees by its standard, whatever its numbers are.
    impossible = crs.geographic and bool((np.abs(middle(shapes)) > [360, 90]).any())
    if options.crs and (crs == UNKNOWN or impossible):
        crs = describe(options.crs, shapes, name)
    return Layer(name, table, shapes, crs, tuple(notes))


def _from_gdal(name: str, location: str, wanted: str, holds: str, options: LayerOptions, tables: bool) -> Layer:
    notes: list[str] = []
    with gdal_explained(name):
        available = {str(title): kind for title, kind in pyogrio.list_layers(location)}
    offered = {title: kind for title, kind in available.items() if kind or tables or wanted} or available
    chosen = _choose_layer(name, offered, wanted, holds, notes)
    name += f", layer {chosen}" if len(available) > 1 else ""
    with gdal_explained(name):
        info = pyogrio.read_info(location, layer=chosen)
        check_size(name, info["features"])
        meta, keys, wkb, columns = pyogrio.raw.read(location, layer=chosen, return_fids=True)
        table = pd.DataFrame(dict(zip(meta["fields"], columns)), index=pd.RangeIndex(len(keys)))
        for field in meta["fields"][meta["dtypes"] == "int64"]:
            table[field] = _whole_numbers(table[field], keys, location, chosen)
    if info.get("fid_column", "") not in ("", "fid", *table.columns):  # a key with a name of its own may be the id
        table[info["fid_column"]] = keys
    if wkb is None:
        layer = _from_frame(name, table, options, notes)
    else:
        with np.errstate(invalid="ignore"):
            layer = _layer(name, table, shapely.from_wkb(wkb, on_invalid="ignore"), meta["crs"], options, notes)
    return replace(layer, name=chosen, stored=Stored(location, chosen, keys))


def _whole_numbers(column: pd.Series, keys: Ints, location: str, layer: str) -> pd.Series:
    """Beside an empty value, pyogrio gives integers as floats, which lose the last digits of an 18-digit id."""
    if column.dtype.kind != "f" or not (column.abs() >= 2**53).any():
        return column
    filled = column.notna().to_numpy()
    *_, (values,) = pyogrio.raw.read(location, layer, columns=[column.name], read_geometry=False, fids=keys[filled])
    return pd.Series(values, column.index[filled], "Int64").reindex(column.index)


def _choose_layer(name: str, available: dict[str, str | None], wanted: str, holds: str, notes: list[str]) -> str:
    """The layer asked for, else the only one whose name, or else geometry, suits the holds."""
    how = flag(f"{holds}_layer") if hasattr(_DEFAULTS, f"{holds}_layer") else f"'FILE{LAYER_NAME}NAME'"
    titles = [title for title in available if title != "layer_styles"]
    if wanted:
        tiers = [[wanted] * (wanted in available), [title for title in titles if title.lower() == wanted.lower()]]
        problem = f"has no layer '{wanted}'"
    else:
        exact = [title for title in titles if title.lower() == holds]
        named = [title for title in titles if any(word in plain_name(title) for word in _LAYER_WORDS.get(holds, ()))]
        lines = holds in ("feeders", "roads")
        shaped = [title for title in titles if (shape_of(available[title]) == "line") == lines]
        guesses = guess_roles([Outline(title, shape_of(available[title])) for title in titles])
        in_role = [title for title, guess in zip(titles, guesses) if guess.role == holds]
        tiers = [titles, exact, named, in_role, [title for title in named if title in shaped]]
        tiers.append(shaped if holds in ("meters", "feeders", "roads") else [])
        problem = f"has no one layer that clearly holds the {holds.replace('_', ' ')}"
    chosen = next((tier[0] for tier in tiers if len(tier) == 1), None)
    if chosen is None:
        raise InputError(f"{name} {problem}. Its layers are: {listed(available)}. Name one with {how}.")
    if not wanted and len(titles) > 1:
        notes.append(f"{name}: took the layer '{chosen}' for the {holds.replace('_', ' ')}.")
    return chosen


def shape_of(geometry_type: str | None) -> Shape:
    """From GDAL's name for a layer's geometry. One of mixed or unknown geometry is taken as points."""
    if not geometry_type:
        return "table"
    if re.search("Polygon|Surface", geometry_type):
        return "polygon"
    return "line" if re.search("Line|Curve", geometry_type) else "point"
