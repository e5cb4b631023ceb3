"""An algorithm's records: its layers in their roles, by the rules that the command line follows."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from ...engine.errors import InputError
from ...engine.network.layers.gather import Candidate, gather
from ...engine.network.layers.layer import Layer, Role
from ...engine.network.layers.mapping import RecordsMapping
from ...engine.network.layers.roles import as_role, settled_roles
from ...engine.network.options import LayerOptions
from ..outlines import most_telling
from ..sources import Source
from ..text import tr

Sources = Mapping[str, Sequence[Source]]  # by parameter

_ROLE_BY_PARAMETER: dict[str, Role] = {
    "METERS": "meters",
    "FEEDERS": "mains",
    "TRANSFORMERS": "transformers",
    "SWITCHES": "switches",
    "CABINETS": "cabinets",
    "SERVICE_POINTS": "service_points",
    "CABLE_TYPES": "cable_types",
}


def given_roles(cells: Sequence[object]) -> dict[str, Role]:
    """From the table ROLES, which Processing gives cell by cell: a layer's name or id, and then its role."""
    texts = [str(cell or "").strip() for cell in cells]
    if len(texts) % 2 and any(texts):
        raise InputError(tr("Each layer in ROLES needs a role after it, as in: cables,mains,fuses,switches."))
    return {layer: as_role(role, "ROLES") for layer, role in zip(texts[::2], texts[1::2]) if layer}


def layers_in_roles(
    sources: Sources,
    read: Callable[[Source], Layer],
    title: str,
    options: LayerOptions,
    mapping: RecordsMapping,
) -> list[Layer]:
    """Each in its own CRS. `title` names the file RECORDS. The mapping's roles may go by a layer's id."""
    named = [(source, role) for key, role in _ROLE_BY_PARAMETER.items() for source in sources.get(key, ())]
    taken = {source.id for source, _ in named}
    listed = [source for source in sources.get("RECORD_LAYERS", ()) if source.id not in taken]
    named += [(source, mapping.roles[source.id]) for source in listed if source.id in mapping.roles]
    guessed = [source for source in listed if source.id not in mapping.roles]
    outlines = [most_telling(source.outlines, mapping.roles) for source in guessed]
    roles, notes = settled_roles(tr("The records"), outlines, mapping.roles)
    layers = [replace(read(source), role=role) for source, role in (*named, *zip(guessed, roles)) if role != "unused"]
    layers[:1] = [replace(layer, notes=(*notes, *layer.notes)) for layer in layers[:1]]

    names = {source.id: source.name for source, _ in named}
    mapping = replace(mapping, roles={names.get(layer, layer): role for layer, role in mapping.roles.items()})
    candidates = [Candidate(source.outlines[0], partial(read, source)) for source in sources.get("RECORDS", ())]
    return gather(layers, candidates, title, options, mapping)
