"""The layers of a run: those that are named one by one, and those of a source of many. No file is opened here."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import shapely

from ...errors import InputError
from ..issues import listed
from ..options import LayerOptions
from .codes import read_in_service
from .fields import NO_FIELD, options_for, plain_name
from .layer import Layer, Role
from .levels import read_levels
from .mapping import RecordsMapping
from .roles import CHOSEN, Outline, Shape, guess_roles, no_meters, settled_roles
from .tables import TEXT_SUFFIXES

RESULT_LAYERS = {"branches", "findings", "run"}  # a file with these is GridLasso's own result, and no record
_VECTOR_SUFFIXES = (".gpkg", ".shp", ".geojson", ".fgb", ".gdb", ".tab", ".mif", ".gml", ".sqlite", ".dbf")
_SHAPES: dict[int, Shape] = {-1: "table", 0: "point", 1: "line", 2: "polygon"}


@dataclass(frozen=True)
class Candidate:
    """A layer in a source of many. It is read only if it gets a role."""

    outline: Outline
    read: Callable[[], Layer]


def gather(
    named: Sequence[Layer], candidates: Sequence[Candidate], title: str, options: LayerOptions, mapping: RecordsMapping
) -> list[Layer]:
    """All layers in their roles, each in its own CRS. The `named` replace the candidates of the same role.

    `title` is how messages name the source of the candidates.
    """
    several = sum(layer.role == "mains" for layer in named) > 1
    layers = [_told_apart(layer, mapping, several) if layer.role == "mains" else layer for layer in named]
    if candidates:
        layers += _chosen(candidates, layers, title, options, mapping)
    if not any(layer.role in ("meters", "service_points") for layer in layers):
        if candidates:
            raise no_meters(title, [candidate.outline.name for candidate in candidates])
        raise InputError("No meters are given. Give --meters, or --records for a source that holds them.")
    layers = [mapping.applied(layer) for layer in layers]
    return layers if candidates else [_without_unclear_codes(layer, options) for layer in layers]


def _without_unclear_codes(layer: Layer, options: LayerOptions) -> Layer:
    """Scripts that name their layers one by one have never had to explain these fields, so they get only a note."""
    for key, read in (("level_field", read_levels), ("life_cycle_field", read_in_service)):
        if getattr(options_for(layer, options), key) or layer.role not in ("meters", "mains", "transformers"):
            continue
        try:
            read(layer, options)
        except InputError as error:
            note = f"{error} Until then the field is not used."
            layer = replace(layer, chosen={**layer.chosen, key: NO_FIELD}, notes=(*layer.notes, note))
    return layer


def _told_apart(layer: Layer, mapping: RecordsMapping, several: bool) -> Layer:
    """Of several layers of lines, the names or the mapping tell the mains from the services and the MV cables."""
    guess = guess_roles([outline_of(layer)], mapping.roles)[0]
    if guess.role not in ("services", "mv_cables") or not (several or guess.reason == CHOSEN):
        return layer
    return replace(layer, role=guess.role, notes=(*layer.notes, f"{layer.source}: took the layer as {guess.role}."))


def _chosen(
    candidates: Sequence[Candidate], named: list[Layer], title: str, options: LayerOptions, mapping: RecordsMapping
) -> list[Layer]:
    by_option: dict[str | None, Role] = {
        options.meters_layer: "meters",
        options.feeders_layer: "mains",
        options.transformers_layer: "transformers",
    }
    given = {**mapping.roles, **{name: role for name, role in by_option.items() if name}}
    names = [candidate.outline.name for candidate in candidates]
    present = {plain_name(name) for name in (*names, *(layer.name for layer in named))}
    replaced = {layer.role for layer in named} | {"unused"}
    if absent := [name for name, role in given.items() if role not in replaced and plain_name(name) not in present]:
        raise InputError(
            f"{title} has no layer {listed(absent)}, to which a role is given. Its layers are: {listed(names)}. "
            "Correct the name, or take it out of the mapping."
        )
    taken = {layer.name for layer in named}
    candidates = [candidate for candidate in candidates if candidate.outline.name not in taken]
    outlines = [candidate.outline for candidate in candidates]
    guesses = guess_roles(outlines, given)
    given |= {each.name: "unused" for each, guess in zip(outlines, guesses) if guess.role in replaced - {"unused"}}
    roles, notes = settled_roles(title, outlines, given)
    used = Counter(each.name for each, role in zip(outlines, roles) if role != "unused")
    if twice := [name for name, count in used.items() if count > 1]:
        raise InputError(
            f"{title} has more than one layer named {listed(twice)}. Move copies of the records out of it, "
            "or rename the layers if they are of different districts."
        )
    layers = [replace(each.read(), role=role) for each, role in zip(candidates, roles) if role != "unused"]
    return [replace(layer, notes=(*notes, *layer.notes)) for layer in layers[:1]] + layers[1:]


def outline_of(layer: Layer) -> Outline:
    shape = _SHAPES[int(shapely.get_dimensions(layer.geometry).max(initial=-1))]
    return Outline(layer.name, shape, tuple(layer.fields.columns))


def is_table_file(path: Path) -> bool:
    """Whether it is read without GDAL."""
    return path.name.lower().removesuffix(".gz").endswith((*TEXT_SUFFIXES, ".xlsx", ".parquet", ".geoparquet"))


def record_files(path: Path) -> list[Path]:
    """The files that `--records` reads: itself, or those directly in the folder."""
    if not path.is_dir() or path.suffix.lower() == ".gdb":
        return [path]
    files = [file for file in sorted(path.iterdir()) if not file.name.startswith((".", "~$"))]
    shapefiles = {file.stem for file in files if file.suffix.lower() == ".shp"}
    return [
        file
        for file in files
        if (file.suffix.lower() in _VECTOR_SUFFIXES or (is_table_file(file) and file.suffix.lower() != ".txt"))
        and not (file.suffix.lower() == ".dbf" and file.stem in shapefiles)
    ]
