"""`gridlasso simulate`."""

from __future__ import annotations

import argparse
from typing import Any

from ...engine.jobs.simulate import simulate_readings
from ...engine.network.options import LayerOptions
from ...engine.options import from_values
from ...engine.progress import Progress
from ...engine.simulation.options import SimulateOptions
from .flags import add_options, add_path
from .inputs import add_layer_options, add_layers, given_layers, layer_paths
from .terminal import Summary


def declare(parser: argparse.ArgumentParser) -> None:
    files = parser.add_argument_group("Files")
    add_layers(files)
    add_path(files, "--output", "FOLDER", "The folder for the simulated voltages and the planted mistakes.")
    add_options(parser, "Meters and trials", SimulateOptions)
    add_layer_options(parser)


def run(values: dict[str, Any], progress: Progress) -> Summary:
    options, layer_options = from_values(SimulateOptions, values), from_values(LayerOptions, values)
    layers, inputs = given_layers(values, progress), layer_paths(values)
    return Summary.of(simulate_readings(layers, values["output"], options, layer_options, progress, inputs))
