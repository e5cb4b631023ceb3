"""The layers and voltages that several commands take."""

from __future__ import annotations

import argparse
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...engine.batch.options import BatchOptions
from ...engine.errors import InputError
from ...engine.estimation.options import MethodOptions
from ...engine.io.outputs import check_output
from ...engine.io.tables.sources import source_files
from ...engine.jobs.estimate import EstimateOptions
from ...engine.network.layers.layer import Layers
from ...engine.network.layers.mapping import RecordsMapping, read_mapping, write_mapping
from ...engine.network.layers.roles import ROLES
from ...engine.network.layers.sources import read_layers, source_paths
from ...engine.network.options import LayerOptions
from ...engine.options import from_values
from ...engine.progress import Progress
from ...engine.readings.options import ReadingOptions
from .flags import add_options, add_path

# Each with its help, and whether it may be repeated.
_LAYERS = {
    "meters": ("Points, or a table joined to the service points: the meters. Not needed with --records.", False),
    "feeders": ("Lines: the recorded cables. Or points: the feeder heads.", True),
    "transformers": ("Points or outlines: the transformers or other supply points.", False),
    "switches": ("Points: switches, fuses and links, each with its normal state.", True),
    "cabinets": ("Points or outlines: cabinets and joints.", True),
    "service_points": ("Points: where customers are supplied, with a meter or without.", True),
    "cable_types": ("A table: cable_type, r_ohm_per_km and x_ohm_per_km.", False),
}


class _Once(argparse.Action):
    """Taking only the last of several exports would lose readings without a word."""

    def __call__(self, parser: Any, namespace: argparse.Namespace, value: Any, flag: str | None = None) -> None:
        if getattr(namespace, self.dest) is not None:
            parser.error(f"give {flag} once. For several files, name their folder or a pattern")
        setattr(namespace, self.dest, value)


class _Mapping(argparse.Action):
    """The file's options stand for the flags that are not given, before it or after."""

    def __call__(self, parser: Any, namespace: argparse.Namespace, value: Any, flag: str | None = None) -> None:
        namespace.mapping_path = Path(value).expanduser()
        namespace.mapping = read_mapping(namespace.mapping_path)
        for name, setting in namespace.mapping.values(EstimateOptions.declared()).items():
            if getattr(namespace, name, "") is None:
                setattr(namespace, name, setting)


def add_layers(section: argparse._ArgumentGroup) -> None:
    section.add_argument(
        "--records",
        metavar="SOURCE",
        help="All the layers at once, each with its role guessed: a GeoPackage, a file geodatabase or a folder.",
    )
    for name, (help, repeats) in _LAYERS.items():
        flag = "--" + name.replace("_", "-")
        if repeats:
            section.add_argument(flag, action="append", metavar="LAYER", help=f"{help} May be repeated.")
        else:
            section.add_argument(flag, metavar="LAYER", help=help)
    section.add_argument(
        "--role",
        action="append",
        metavar="LAYER=ROLE",
        help=f"What a layer holds, in place of the guess: {', '.join(ROLES)}. May be repeated.",
    )
    section.add_argument("--mapping", action=_Mapping, metavar="FILE", help="Take roles, fields and options from this.")
    add_path(section, "--save-mapping", "FILE", "Write this run's roles, fields and options, for --mapping.", False)


def add_voltages(section: argparse._ArgumentGroup) -> None:
    section.add_argument(
        "--voltages",
        required=True,
        action=_Once,
        metavar="PATH",
        help="Voltage histories: a CSV, Excel or Parquet file, an archive, a folder, or a pattern in quotes.",
    )


def add_layer_options(parser: argparse.ArgumentParser) -> None:
    add_options(parser, "Reading the layers", LayerOptions)


def add_estimate_options(parser: argparse.ArgumentParser) -> None:
    add_options(parser, "Method", MethodOptions)
    add_options(parser, "Reading the voltages", ReadingOptions)
    add_layer_options(parser)
    add_options(parser, "Running", BatchOptions)


def estimate_options(values: Mapping[str, Any]) -> EstimateOptions:
    return EstimateOptions.from_values({name: values[name] for name in EstimateOptions.declared()})


def layer_paths(values: Mapping[str, Any]) -> list[object]:
    return [*source_paths(values["records"], *(values[name] for name in _LAYERS)), values.get("mapping_path")]


def input_paths(values: Mapping[str, Any]) -> list[object]:
    return [*layer_paths(values), *source_files(values["voltages"])]


def given_layers(values: Mapping[str, Any], progress: Progress) -> Layers:
    progress.part(0, 0, "Reading the layers")(0)
    mapping = (values["mapping"] or RecordsMapping()).overridden(values)
    mapping = mapping.with_roles(dict(map(_role, values["role"] or ())))
    sources = {name: values[name] for name in ("records", *_LAYERS)}
    layers = read_layers(options=from_values(LayerOptions, values), mapping=mapping, **sources)
    if path := values["save_mapping"]:
        check_output(path, [*source_paths(*sources.values()), values.get("output"), values.get("result")])
        write_mapping(path, RecordsMapping.of(layers, values, EstimateOptions.declared()).with_roles(mapping.unused))
    return layers


def _role(text: str) -> tuple[str, str]:
    layer, _, role = text.rpartition("=")
    if not layer:
        raise InputError(f"--role is '{text}'. Write it as LAYER=ROLE, such as LV_Main=mains.")
    return layer.strip(), role
