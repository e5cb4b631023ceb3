"""Flags from the engine's option groups."""

from __future__ import annotations

import argparse
import os
from pathlib import Path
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


def add_path(section: argparse._ArgumentGroup, flag: str, kind: str, help: str, required: bool = True) -> None:
    section.add_argument(flag, required=required, type=_path, metavar=kind, help=help)


def _path(text: str) -> Path:
    if not text:  # as from a shell variable that is not set
        raise argparse.ArgumentTypeError("the path is empty")
    return Path(os.path.expanduser(text))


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
