"""Which of the project's layers holds what."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from qgis.core import QgsVectorLayer

from ...engine.network.layers.roles import CHOSEN, ROLES, RoleGuess, guess_roles
from ..origins import file_of, is_output
from ..outlines import most_telling, outlines_of, shape_of
from ..text import tr

ROLE_PROPERTY = "gridlasso/role"  # the user's own choice, which is saved with the project


def of_another_district() -> RoleGuess:
    return RoleGuess("unused", tr("belongs to another district"))


def guess_layers(layers: Sequence[QgsVectorLayer]) -> list[RoleGuess]:
    """A role for each layer. Of two that would say the same, the first is used."""
    guesses = [_guess(layer) for layer in layers]
    chosen = [layer.customProperty(ROLE_PROPERTY) for layer in layers]
    if not {"meters", "service_points"} & {*chosen, *(guess.role for guess in guesses)}:
        points = [row for row, layer in enumerate(layers) if guesses[row].unclear and shape_of(layer) == "point"]
        if len(points) == 1:
            guesses[points[0]] = RoleGuess("meters", tr("the only points that may be meters"))
    roles = [RoleGuess(role, CHOSEN) if role in ROLES else guess for role, guess in zip(chosen, guesses)]
    elsewhere = _of_other_districts(layers, guesses, roles)
    used = {layer.source() for layer, role in zip(layers, roles) if role.reason == CHOSEN and role.role != "unused"}
    for row, layer in enumerate(layers):
        if roles[row].reason == CHOSEN or roles[row].role == "unused":
            continue
        if elsewhere[row]:
            roles[row] = of_another_district()
        elif layer.source() in used:
            roles[row] = RoleGuess("unused", tr("in the project twice"))
        used.add(layer.source())
    return roles


def _guess(layer: QgsVectorLayer) -> RoleGuess:
    if is_output(layer):
        return RoleGuess("unused", tr("made by GridLasso"))
    return guess_roles([most_telling(outlines_of(layer), {})])[0]


def _of_other_districts(
    layers: Sequence[QgsVectorLayer], guesses: Sequence[RoleGuess], roles: Sequence[RoleGuess]
) -> list[bool]:
    """Where the project holds two sets of records, such as the demo's and the user's, they must not be mixed."""
    places = _places(layers)
    meters = [row for row, role in enumerate(roles) if role.role == "meters"]
    if not meters:
        return [False] * len(layers)
    home = places[min(meters, key=lambda row: roles[row].reason != CHOSEN)]
    if not any(place == home and role.role not in ("meters", "unused") for place, role in zip(places, roles)):
        return [place != home and role.role == "meters" for place, role in zip(places, roles)]
    rivals = {place for place, guess in zip(places, guesses) if guess.role == "meters" and place != home}
    return [place in rivals for place in places]


def _places(layers: Sequence[QgsVectorLayer]) -> list[Path | None]:
    """A file of several layers, or else the folder of the layer's file."""
    files = [file_of(layer) for layer in layers]
    counts = Counter(files)
    return [file if file is None or counts[file] > 1 else file.parent for file in files]
