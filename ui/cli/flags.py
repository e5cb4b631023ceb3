"""Flags from the engine's option groups, and the flags that several commands share."""

from __future__ import annotations

import argparse
from typing import Any

from ...engine.options import Option, declared

_TYPES = {"integer": int, "number": float}
_PLACEHOLDERS = {
    "integer": "N",
    "number": "NUMBER",
    "text": "TEXT",
    "file": "FILE",
    "folder": "FOLDER",
    "field": "FIELD",
}


def add_options(parser: argparse.ArgumentParser, title: str, group: type[Any]) -> None:
    """A flag that is not given is None, which the engine takes as the default."""
    section = parser.add_argument_group(title)
    for name, spec in declared(group).items():
        section.add_argument(spec.flag_for(name), dest=name, default=None, help=_help(spec), **_parsing(spec))


def add_layers(section: argparse._ArgumentGroup) -> None:
    section.add_argument("--meters", required=True, metavar="LAYER", help="Points: the meters.")
    section.add_argument("--feeders", metavar="LAYER", help="Lines: the recorded cables. Or points: the feeder heads.")
    section.add_argument("--transformers", metavar="LAYER", help="Points: the transformers or other supply points.")


def add_voltages(section: argparse._ArgumentGroup) -> None:
    section.add_argument(
        "--voltages",
        required=True,
        metavar="PATH",
        help="Voltage histories: a CSV, Excel or Parquet file, an archive, a folder, or a pattern in quotes.",
    )


def _parsing(spec: Option) -> dict[str, Any]:
    if spec.kind == "flag":
        return {"action": argparse.BooleanOptionalAction if spec.default else "store_true"}
    if spec.kind == "choice":
        return {"choices": spec.choices}
    return {"type": _TYPES.get(spec.kind, str), "metavar": _PLACEHOLDERS[spec.kind]}


def _help(spec: Option) -> str:
    text = spec.help
    if spec.kind != "flag" and spec.default not in (None, ""):
        text += f" Default: {spec.default:g}." if spec.kind == "number" else f" Default: {spec.default}."
    return text.replace("%", "%%")
