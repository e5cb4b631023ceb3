"""Write docs/reference.md from the commands' own declarations and the public Python names.

Usage: scripts/in-qgis.sh python scripts/write_reference.py
"""

from __future__ import annotations

import argparse
import importlib.util
import inspect
import sys
import textwrap
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
PAGE = ROOT / "docs" / "reference.md"

OPENING = """\
# Commands, options and Python

<!-- Written by scripts/write_reference.py. Change the declarations in the source, and run it again. -->

An option has one name in three spellings: the flag `--snap-m`, the Python keyword `snap_m` and the Processing
parameter `SNAP_M`. Where the flag differs, the keyword follows it in brackets. A `LAYER` is any vector file that GDAL
reads. [Batch runs](batch.md) has the exit codes and the JSON.
"""


def page() -> str:
    from gridlasso.ui.cli.main import COMMANDS, command_parser

    sections = {name: dict(_sections(command_parser(name))) for name in COMMANDS}
    uses = Counter(section for own in sections.values() for section in own.items())
    shared = {title: table for (title, table), count in uses.items() if count > 1}
    parts = [OPENING, "## Commands\n"]
    for name, own in sections.items():
        parts += [f"### gridlasso {name}\n", COMMANDS[name] + ".\n"]
        links = [f"[{title}](#{_anchor(title)})" for title in own if shared.get(title) == own[title]]
        parts += [f"**{title}**\n\n{table}" for title, table in own.items() if shared.get(title) != table]
        parts.append(f"It also takes these options: {', '.join(links)}.\n")
    parts += ["## Shared options\n", *(f"### {title}\n\n{table}" for title, table in shared.items())]
    return "\n".join([*parts, "## Python\n", *_python()])


def _anchor(title: str) -> str:
    return title.lower().replace(" ", "-")


def _sections(parser: argparse.ArgumentParser) -> Iterator[tuple[str, str]]:
    for group in parser._action_groups:
        if rows := [_row(action) for action in group._group_actions if action.dest != "help"]:
            yield str(group.title), "| Option | Meaning |\n|---|---|\n" + "".join(rows)


def _row(action: argparse.Action) -> str:
    flag = action.option_strings[0]
    value = "|".join(action.choices) if action.choices else action.metavar
    spelling = f"`{flag} {value}`" if value else f"`{flag}`"
    if flag != "--" + action.dest.replace("_", "-"):
        spelling += f" (`{action.dest}`)"
    meaning = ("Required. " if action.required else "") + str(action.help).replace("%%", "%")
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in (spelling, meaning)) + " |\n"


def _python() -> Iterator[str]:
    import gridlasso

    yield "Only these names, and `gridlasso.__version__`, are public. None needs QGIS.\n"
    for name in sorted(set(gridlasso.__all__) - {"__version__"}, key=lambda name: (name[0].isupper(), name)):
        value = getattr(gridlasso, name)
        yield f"### gridlasso.{name}\n"
        yield "```text\n" + "\n\n".join(_described(name, value)) + "\n```\n"


def _described(name: str, value: Any) -> Iterator[str]:
    if inspect.isclass(value) and issubclass(value, Exception):
        yield f"class {name}({value.__base__.__name__})"
    elif name != "Result":  # made by the product, never by its caller
        yield _call(name, value)
    yield str(inspect.getdoc(value))
    for member in vars(value) if inspect.isclass(value) else ():
        if not member.startswith(("_", "set_")) and callable(method := getattr(value, member)):  # set_ is sklearn's
            yield f"{_call(f'{name}.{member}', method)}\n{textwrap.indent(str(inspect.getdoc(method)), '    ')}"


def _call(name: str, function: Any) -> str:
    """The signature without its types, and without the engine's private `Progress`."""
    given = inspect.signature(function).parameters.values()
    shown = [item for item in given if item.name != "self" and item.annotation != "Progress"]
    return f"{name}{inspect.Signature([item.replace(annotation=item.empty) for item in shown])}"


if __name__ == "__main__":
    spec: Any = importlib.util.spec_from_file_location("gridlasso", ROOT / "__init__.py")
    sys.modules["gridlasso"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["gridlasso"])
    PAGE.write_text(page(), encoding="utf-8")
