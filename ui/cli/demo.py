"""`gridlasso demo`."""

from __future__ import annotations

import argparse
from typing import Any

from ...engine.jobs.demo import run_demo
from ...engine.progress import Progress
from .flags import add_path
from .terminal import Summary


def declare(parser: argparse.ArgumentParser) -> None:
    files = parser.add_argument_group("Files")
    add_path(files, "--output", "FOLDER", "The folder to write into. Default: gridlasso-demo.", required=False)
    parser.set_defaults(output="gridlasso-demo")


def run(values: dict[str, Any], progress: Progress) -> Summary:
    return Summary.of(run_demo(values["output"], progress=progress))
