"""The mapping file: which layer holds what, under which fields, and the options of the run. It is INI text."""

from __future__ import annotations

import codecs
import configparser
import io
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...io.whole_file import replacing
from ...options import Option, from_values
from ..options import LayerOptions
from .fields import fields_in_use, plain_name
from .layer import Layer, Layers, Role
from .roles import ROLES, as_role
from .vocabulary import FIELD_NAMES

_LAYER = "layer "
_PER_LAYER = (*FIELD_NAMES, "open_values", "phase_codes", "out_of_service_values", "mv_values")
_MOST_BYTES = 2**20  # a mapping of a hundred layers has some 20 kB
_HEADING = f"""# GridLasso mapping. Options have the names of the command line's flags, which override them.
# Roles: {", ".join(ROLES)}.
# A field that is not named here is guessed. Give - for none.

"""


@dataclass(frozen=True)
class RecordsMapping:
    roles: Mapping[str, Role] = field(default_factory=dict)  # by the layer's name
    fields: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # by the layer's name, then the option's
    options: Mapping[str, str] = field(default_factory=dict)
    source: str = field(default="The mapping", compare=False)

    @classmethod
    def of(cls, layers: Layers, values: Mapping[str, Any], declared: Mapping[str, Option]) -> RecordsMapping:
        """What is set up now, with the guesses written out. `values` are those of the `declared` options."""
        every, options = layers.all, from_values(LayerOptions, values)
        given = {name: values.get(name) for name, spec in declared.items() if values.get(name) != spec.default}
        return cls(
            {layer.name: layer.role for layer in every},
            {layer.name: fields_in_use(layer, options) | dict(layer.chosen) for layer in every},
            {name: str(value) for name, value in given.items() if value not in (None, "")},
        )

    def values(self, declared: Mapping[str, Option]) -> dict[str, Any]:
        """The options by name, each of its declared type."""
        names = {_key(spec.flag_for(name)): name for name, spec in declared.items()} | {name: name for name in declared}
        values = {}
        for key, text in self.options.items():
            if key not in names:
                raise _unknown(self.source, "[options]", key, list(names))
            values[names[key]] = _typed(text, declared[names[key]], f"{self.source}: {key}")
        return {name: value for name, value in values.items() if value is not None}

    @property
    def unused(self) -> dict[str, Role]:
        return {name: role for name, role in self.roles.items() if role == "unused"}

    def with_roles(self, roles: Mapping[str, str]) -> RecordsMapping:
        given = {name: as_role(role, f"The layer {name}") for name, role in roles.items()}
        return replace(self, roles={**self.roles, **given})

    def applied(self, layer: Layer) -> Layer:
        chosen = next((own for name, own in self.fields.items() if plain_name(name) == plain_name(layer.name)), {})
        return replace(layer, chosen={**chosen, **layer.chosen})

    def overridden(self, values: Mapping[str, Any]) -> RecordsMapping:
        """Without the layers' own settings of the options that the user has now given for all layers."""
        given = {name for name, value in values.items() if value is not None and str(value) != self.options.get(name)}
        kept = {name: {key: own[key] for key in own if key not in given} for name, own in self.fields.items()}
        return replace(self, fields=kept)


def _parser() -> configparser.ConfigParser:
    parser = configparser.ConfigParser(interpolation=None, delimiters=("=",), default_section="\0")
    parser.optionxform = _key  # type: ignore[assignment]
    return parser


def _key(name: str) -> str:
    return name.strip().lstrip("-").lower().replace("-", "_")


def read_mapping(path: Path) -> RecordsMapping:
    parser = _parser()
    try:
        # Line by line and stripped, since configparser takes an indented line as part of the value above it.
        parser.read_file(map(str.strip, _text(path).splitlines()), path.name)
    except configparser.Error as error:
        cause = " ".join(str(error).split())[:300]
        raise InputError(
            f"{path.name} is not a mapping: {cause} Write [options] or [layer NAME], and under each: name = value."
        ) from None
    roles, fields, options = {}, {}, {}
    for section in parser.sections():
        entries = {key: _unquoted(value) for key, value in parser[section].items() if _unquoted(value)}
        if section.strip().lower() == "options":
            options = entries
            continue
        if not section.lower().startswith(_LAYER):
            raise InputError(f"{path.name} has the section [{section}]. Write [options] or [layer {section}].")
        name = section[len(_LAYER) :].strip()
        if "role" in entries:
            roles[name] = as_role(entries.pop("role"), f"{path.name}, [{section}]")
        if unknown := [key for key in entries if key not in _PER_LAYER]:
            raise _unknown(path.name, f"[{section}]", unknown[0], ["role", *_PER_LAYER])
        fields[name] = entries
    if not parser.sections():
        raise InputError(f"{path.name} is empty. Save the mapping again.")
    return RecordsMapping(roles, fields, options, path.name)


def _text(path: Path) -> str:
    """In whichever encoding Notepad has saved it."""
    try:
        with path.open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"The mapping {path} cannot be read: {error.strerror}. Check the path.") from None
    if len(content) > _MOST_BYTES:
        raise InputError(f"{path.name} is larger than 1 MiB, and so is no mapping. Check the path.")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'" else text


def _unknown(source: str, section: str, key: str, known: list[str]) -> InputError:
    alike = get_close_matches(key, known, 1)
    remedy = f"Is it {alike[0]}?" if alike else "Correct it, or delete the line."
    return InputError(f"{source}, {section}: there is no setting '{key}'. {remedy}")


def _typed(text: str, spec: Option, where: str) -> Any:
    try:
        if spec.kind == "flag":
            return configparser.ConfigParser.BOOLEAN_STATES[text.lower()]
        if spec.kind == "number":
            return float(text.replace(",", "."))
        return int(text) if spec.kind == "integer" else text
    except (KeyError, ValueError):
        wanted = {"flag": "yes or no", "integer": "a whole number"}.get(spec.kind, "a number")
        raise InputError(f"{where} is '{text}'. Give {wanted}.") from None


def write_mapping(path: Path, mapping: RecordsMapping) -> None:
    """Only a mapping is replaced, so that a slip of the name costs no other file."""
    if path.is_file() and path.stat().st_size:
        try:
            read_mapping(path)
        except InputError:
            raise InputError(f"{path} exists, and is not a mapping. Name another file.") from None
    parser, text = _parser(), io.StringIO()
    parser["options"] = mapping.options
    for name in {**mapping.roles, **mapping.fields}:
        role = {"role": mapping.roles[name]} if name in mapping.roles else {}
        parser[_LAYER + name] = {**role, **mapping.fields.get(name, {})}
    parser.write(text)
    with replacing(path) as file:
        file.write((_HEADING + text.getvalue().rstrip() + "\n").encode())
