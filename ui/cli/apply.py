"""`gridlasso apply`."""

from __future__ import annotations

import argparse
from typing import Any

from ...engine.jobs.apply import apply_corrections
from ...engine.network.options import LayerOptions
from ...engine.options import from_values
from ...engine.progress import Progress
from .flags import add_path
from .inputs import add_layer_options, add_layers, given_layers, layer_paths
from .terminal import Summary


def declare(parser: argparse.ArgumentParser) -> None:
    files = parser.add_argument_group("Files")
    add_path(files, "--result", "FILE", "The result whose accepted findings are applied.")
    add_layers(files)
    add_path(files, "--output", "FILE", "The GeoPackage for the copies. The list of changes is written beside it.")
    add_layer_options(parser)


def run(values: dict[str, Any], progress: Progress) -> Summary:
    layers, options = given_layers(values, progress), from_values(LayerOptions, values)
    own_names = bool(values.get("records"))
    applied = apply_corrections(
        values["result"], layers, values["output"], options, progress, layer_paths(values), own_names
    )
    return Summary.of(applied)
