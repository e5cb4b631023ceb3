"""`gridlasso demo`."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from ...engine.jobs.demo import REGIONS, run_demo
from ...engine.progress import Progress
from .flags import add_path
from .terminal import Summary


def declare(parser: argparse.ArgumentParser) -> None:
    files = parser.add_argument_group("Files")
    help = "The folder to write into. Default: gridlasso-demo, or gridlasso-demo-america."
    add_path(files, "--output", "FOLDER", help, required=False)
    parser.add_argument_group("District").add_argument(
        "--region",
        choices=REGIONS,
        default=REGIONS[0],
        help="A European LV network (the default), or an American feeder with service transformers.",
    )


def run(values: dict[str, Any], progress: Progress) -> Summary:
    region = values["region"]
    folder = values["output"] or Path("gridlasso-demo" if region == REGIONS[0] else f"gridlasso-demo-{region}")
    return Summary.of(run_demo(folder, region=region, progress=progress))
