"""What each layer of a utility's records holds, guessed from its name, geometry and fields."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from ...errors import InputError
from ..issues import listed
from ..model import HIGHEST_LV_KV
from . import vocabulary as words
from .fields import first_named, has_word, plain_name
from .layer import Role

Shape = Literal["point", "line", "polygon", "table"]

CHOSEN = "chosen"  # the reason for a role that the user gave
ROLES: dict[Role, str] = {
    "meters": "Meters",
    "service_points": "Service points",
    "mains": "Mains",
    "services": "Services",
    "mv_cables": "MV cables",
    "switches": "Switches and fuses",
    "cabinets": "Cabinets and joints",
    "transformers": "Substations and transformers",
    "feeder_heads": "Feeder heads",
    "cable_types": "Cable types",
    "unused": "Not used",
}

# For each shape, the first role whose words are in the name. A fuse is a switch even in "transformer_fuse", and a
# link box is a cabinet. Among lines, a name such as "road_centre_line" counts before the words for a cable.
_BY_NAME: dict[Shape, list[tuple[Role, str]]] = {
    "line": [
        ("unused", words.OTHER_WORDS),
        ("mv_cables", words.MV_WORDS),
        ("services", words.SERVICE_WORDS),
        ("mains", f"{words.CABLE_WORDS} {words.LV_WORDS} {words.SWITCH_WORDS} busbar"),
    ],
    "point": [
        ("meters", words.METER_WORDS),
        ("service_points", words.SERVICE_POINT_WORDS),
        ("cabinets", "linkbox"),
        ("switches", words.SWITCH_WORDS),
        ("transformers", words.TRANSFORMER_WORDS),
        ("cabinets", words.CABINET_WORDS),
        ("feeder_heads", words.HEAD_WORDS),
        ("unused", words.OTHER_WORDS),
    ],
    "polygon": [
        ("unused", "area areas zone zones boundar district"),
        ("transformers", words.TRANSFORMER_WORDS),
        ("cabinets", words.CABINET_WORDS),
        ("unused", words.OTHER_WORDS),
    ],
    "table": [("unused", words.READING_WORDS), ("cable_types", words.CABLE_TYPE_WORDS), ("meters", words.METER_WORDS)],
}
# Fields that only one kind of layer has.
_BY_FIELD: dict[Shape, list[tuple[Role, str]]] = {
    "line": [("mains", "line_id cable_id conductor_id cable_type kv voltage_kv feeder_id circuit_id pac_1")],
    "point": [
        ("switches", "switch_id fuse_id normal_position normal_state normally_open"),
        ("meters", "meter_id meter_no meter_number mpan"),
        ("service_points", "service_point_id premise_id"),
        ("cabinets", "cabinet_id joint_id"),
        ("transformers", "kva rated_kva hv_meter lv_meter"),
    ],
    "polygon": [("cabinets", "cabinet_id"), ("transformers", "kva rated_kva")],
    "table": [("cable_types", "r_ohm_per_km"), ("meters", "meter_id meter_no meter_number serial_no serial_number")],
}
_PLURALS = {"point": "points", "line": "lines", "polygon": "polygons", "table": "a table"}
_SHAPES: dict[Role, tuple[Shape, ...]] = {
    "meters": ("point", "polygon", "table"),
    "mains": ("line", "point"),
    "services": ("line",),
    "mv_cables": ("line",),
    "cable_types": ("table",),
    "unused": ("point", "line", "polygon", "table"),
}
_KILOVOLTS = re.compile(r"(?i)(\d+(?:[.,_]\d+)?)[ _]?kv")
_TIME_FIELDS = "timestamp datetime time reading_time"
_HOW = "with --role 'LAYER=ROLE' or in the mapping file. The roles are: " + ", ".join(ROLES) + "."


@dataclass(frozen=True)
class Outline:
    """What is known of a layer before it is read."""

    name: str
    shape: Shape
    fields: tuple[str, ...] = ()


@dataclass(frozen=True)
class RoleGuess:
    role: Role
    reason: str
    unclear: bool = False  # the role is then "unused"


def shapes_for(role: Role) -> tuple[Shape, ...]:
    return _SHAPES.get(role, ("point", "polygon"))


def guess_roles(outlines: Sequence[Outline], given: Mapping[str, Role] | None = None) -> list[RoleGuess]:
    """A role for each layer. `given` holds the user's own choices, by the layer's name."""
    chosen = {plain_name(name): role for name, role in (given or {}).items()}
    return [
        RoleGuess(chosen[plain_name(outline.name)], CHOSEN) if plain_name(outline.name) in chosen else _guess(outline)
        for outline in outlines
    ]


def _guess(outline: Outline) -> RoleGuess:
    name, shape = outline.name, outline.shape
    if shape == "table" and first_named(_TIME_FIELDS, outline.fields):
        return RoleGuess("unused", "a table of readings")
    by_name = next((role for role, known in _BY_NAME[shape] if has_word(name, known)), None)
    if shape == "line" and by_name != "unused" and (stated := _KILOVOLTS.search(name)):
        by_name = "mv_cables" if float(stated[1].replace(",", ".").replace("_", ".")) > HIGHEST_LV_KV else by_name
    if by_name == "mv_cables" and has_word(name, words.LV_WORDS):
        by_name = "mains"  # both levels in one layer, which a field tells apart
    if by_name == "unused" and shape == "line" and has_word(name, "cable kabel conductor"):
        return RoleGuess("unused", "lines that may or may not be the network's cables", unclear=True)
    if by_name:
        return RoleGuess(by_name, "by its name" if by_name != "unused" else "not part of the network, by its name")
    for role, known in _BY_FIELD[shape]:
        if field := first_named(known, outline.fields):
            return RoleGuess(role, f"by its field '{field}'")
    return RoleGuess("unused", f"{_PLURALS[shape]}, with no name or field that tells", unclear=True)


def settled_roles(
    source: str, outlines: Sequence[Outline], given: Mapping[str, Role] | None = None
) -> tuple[list[Role], list[str]]:
    """Each layer's role, and notes that show them.

    Unclear layers that may be cables or switches are refused: left out, they would give false findings.
    """
    guesses = guess_roles(outlines, given)
    for outline, guess in zip(outlines, guesses):
        if outline.shape not in shapes_for(guess.role):
            raise InputError(
                f"{source}: the layer {outline.name} is {_PLURALS[outline.shape]}, and cannot hold the "
                f"{ROLES[guess.role].lower()}. Give it another role {_HOW}"
            )
    unclear = [outline for outline, guess in zip(outlines, guesses) if guess.unclear]
    if risky := [outline.name for outline in unclear if _may_carry_or_cut(outline)]:
        raise InputError(f"{source}: it is not clear what these layers hold: {listed(risky)}. Give each a role {_HOW}")
    taken = [f"{outline.name} as {guess.role}" for outline, guess in zip(outlines, guesses) if guess.role != "unused"]
    notes = [f"{source}: took the layer {', '.join(taken)}."] * bool(taken)
    if others := [outline.name for outline, guess in zip(outlines, guesses) if guess.role == "unused"]:
        doubt = f" It is not clear what these hold: {listed(each.name for each in unclear)}." if unclear else ""
        notes.append(f"{source}: left out {listed(others)}.{doubt} To use one, give it a role {_HOW}")
    return [guess.role for guess in guesses], notes


def _may_carry_or_cut(outline: Outline) -> bool:
    has_state = first_named("open is_open closed is_closed switch_state state", outline.fields) is not None
    return outline.shape == "line" or (outline.shape == "point" and has_state)


def no_meters(source: str, names: Sequence[str]) -> InputError:
    return InputError(
        f"{source} has no layer that clearly holds meters or service points. Its layers are: {listed(names)}. "
        f"Give --meters, or give a layer its role {_HOW}"
    )


def as_role(text: str, where: str) -> Role:
    """A role as a user writes it: `mv_cables`, `MV cables`."""
    for role, label in ROLES.items():
        if plain_name(text) in (plain_name(role), plain_name(label)):
            return role
    raise InputError(f"{where}: '{text}' is not a role. The roles are: {', '.join(ROLES)}.")
