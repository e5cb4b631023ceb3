"""Which of the project's layers holds what."""

from __future__ import annotations

from collections.abc import Mapping

from qgis.core import Qgis, QgsVectorLayer

from ...engine.network.layers.fields import LAYER_WORDS, plain_name


def guess_layers(offered: Mapping[str, list[QgsVectorLayer]]) -> dict[str, QgsVectorLayer | None]:
    """For each role, the one layer whose name suits it. A wrong guess costs more than none."""
    guesses: dict[str, QgsVectorLayer | None] = {}
    for role, layers in offered.items():
        free = [layer for layer in layers if layer not in guesses.values()]
        named = [layer for layer in free if any(word in plain_name(layer.name()) for word in LAYER_WORDS[role])]
        tiers = (
            [layer for layer in named if plain_name(layer.name()) == role],
            named,
            [layer for layer in named if layer.geometryType() == Qgis.GeometryType.Line],
            free if role == "meters" else [],
        )
        guesses[role] = next((tier[0] for tier in tiers if len(tier) == 1), None)
    return guesses
