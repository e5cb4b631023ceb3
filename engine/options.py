"""Declaring an option once, for Python, the command line, Processing and the docs.

An option group is a frozen dataclass whose fields come from `option`. The field `snap_m` is
the keyword `snap_m`, the flag `--snap-m` and the Processing parameter `SNAP_M`.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, Literal, TypeVar

from .errors import InputError

Group = TypeVar("Group")
Kind = Literal["text", "integer", "number", "flag", "choice", "file", "folder", "field"]


@dataclass(frozen=True)
class Option:
    label: str
    help: str
    kind: Kind = "text"
    default: Any = None
    choices: tuple[str, ...] = ()
    minimum: float | None = None
    maximum: float | None = None
    layer: str | None = None  # for a "field": the input whose field it names
    flag: str | None = None  # where the flag cannot follow from the name, as `--from`
    advanced: bool = True
    in_qgis: bool = True

    def flag_for(self, name: str) -> str:
        return self.flag or "--" + name.replace("_", "-")


def option(default: Any, label: str, help: str, kind: Kind = "text", **details: Any) -> Any:
    """A dataclass field that carries its own description."""
    return field(default=default, metadata={"option": Option(label, help, kind, default, **details)})


def declared(group: type[Any]) -> dict[str, Option]:
    return {item.name: item.metadata["option"] for item in fields(group)}


def from_values(group: type[Group], values: Mapping[str, Any]) -> Group:
    """The group's options among `values`, checked. None stands for the default."""
    given = {name: spec for name, spec in declared(group).items() if values.get(name) is not None}
    for name, spec in given.items():
        _check(name, spec, values[name])
    return group(**{name: values[name] for name in given})


def _check(name: str, spec: Option, value: Any) -> None:
    def refuse(wanted: str) -> InputError:
        return InputError(f"{spec.label} ({spec.flag_for(name)}) is {value!r}. Give {wanted}.")

    if spec.kind == "choice" and value not in spec.choices:
        raise refuse("one of: " + ", ".join(spec.choices))
    if spec.kind == "integer" and not isinstance(value, Integral):
        raise refuse("a whole number")
    if spec.kind in ("integer", "number"):
        if not isinstance(value, Real) or not math.isfinite(value):
            raise refuse("a number")
        if spec.minimum is not None and float(value) < spec.minimum:
            raise refuse(f"at least {spec.minimum:g}")
        if spec.maximum is not None and float(value) > spec.maximum:
            raise refuse(f"at most {spec.maximum:g}")
