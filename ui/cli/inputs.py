"""The layers and voltages that several commands take."""

from __future__ import annotations

import argparse
from collections.abc import Mapping
from typing import Any

from ...engine.batch.options import BatchOptions
from ...engine.estimation.options import MethodOptions
from ...engine.jobs.estimate import EstimateOptions
from ...engine.network.layers.files import read_layers
from ...engine.network.layers.layer import Layers
from ...engine.network.options import LayerOptions
from ...engine.options import from_values
from ...engine.progress import Progress
from ...engine.readings.load import source_files
from ...engine.readings.options import ReadingOptions
from .flags import add_options


class _Once(argparse.Action):
    """Taking only the last of several exports would lose readings without a word."""

    def __call__(self, parser: Any, namespace: argparse.Namespace, value: Any, flag: str | None = None) -> None:
        if getattr(namespace, self.dest) is not None:
            parser.error(f"give {flag} once. For several files, name their folder or a pattern")
        setattr(namespace, self.dest, value)


def add_layers(section: argparse._ArgumentGroup) -> None:
    section.add_argument("--meters", required=True, metavar="LAYER", help="Points: the meters.")
    section.add_argument("--feeders", metavar="LAYER", help="Lines: the recorded cables. Or points: the feeder heads.")
    section.add_argument("--transformers", metavar="LAYER", help="Points: the transformers or other supply points.")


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
    return [values["meters"], values["feeders"], values["transformers"]]


def input_paths(values: Mapping[str, Any]) -> list[object]:
    return [*layer_paths(values), *source_files(values["voltages"])]


def given_layers(values: Mapping[str, Any], progress: Progress) -> Layers:
    progress.part(0, 0, "Reading the layers")(0)
    return read_layers(values["meters"], values["feeders"], values["transformers"], from_values(LayerOptions, values))
