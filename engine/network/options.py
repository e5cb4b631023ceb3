"""How the layers are read and traced."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..options import option

NO_FIELD = "-"


def _field(label: str, holds: str, layer: str, of: str = "", **details: Any) -> Any:
    help = (
        f"The field of the {of or layer.replace('_', ' ')} that holds {holds}. Guessed if empty; {NO_FIELD} for none."
    )
    return option(None, label, help, "field", layer=layer, **details)


def _layer(name: str) -> Any:
    help = f"The layer that holds the {name}, in a file of several. Guessed if empty."
    return option(None, f"Layer of the {name}", help, in_qgis=False)


def _metres(default: float, label: str, help: str, maximum: float) -> Any:
    return option(default, f"{label} (m)", help, "number", minimum=0, maximum=maximum)


@dataclass(frozen=True)
class LayerOptions:
    meter_id_field: str | None = _field("Meter id field", "the meter's id", "meters", advanced=False)
    phase_field: str | None = _field("Phase field", "the recorded phase", "meters")
    meter_transformer_field: str | None = _field("Meter's transformer field", "the recorded transformer", "meters")
    meter_feeder_field: str | None = _field("Meter's feeder field", "the recorded feeder", "meters")
    line_id_field: str | None = _field("Line id field", "the line's id", "feeders")
    state_field: str | None = _field("State field", "whether a line is open or closed", "feeders")
    feeder_id_field: str | None = _field("Feeder id field", "the feeder's id", "feeders")
    known_field: str | None = _field("Surveyed field", "whether a line is surveyed, and so certain", "feeders")
    transformer_id_field: str | None = _field("Transformer id field", "the transformer's id", "transformers")
    hv_meter_field: str | None = _field("HV meter field", "the meter on the high-voltage side", "transformers")
    lv_meter_field: str | None = _field("LV meter field", "the meter on the low-voltage side", "transformers")
    open_values: str | None = option(
        None, "States that mean open", "The values of the state field that mean open, as 0,off. All others mean closed."
    )
    phase_codes: str | None = option(
        None, "Phase codes", "What the values of the phase field mean, as 4=A,2=B,1=C,7=ABC. Guessed if empty."
    )
    snap_m: float = _metres(0.5, "Snapping tolerance", "A line's end may miss what it joins by this much.", 20)
    substation_m: float = _metres(
        10.0, "Substation radius", "Cables that stop this near a transformer's point are joined to it.", 200
    )
    service_m: float = _metres(
        100.0, "Longest undrawn service", "A meter on no cable is attached to the nearest one within this reach.", 5000
    )
    meters_layer: str | None = _layer("meters")
    feeders_layer: str | None = _layer("feeders")
    transformers_layer: str | None = _layer("transformers")
    x_field: str | None = option(None, "X column", "A table's column of eastings or longitudes.", in_qgis=False)
    y_field: str | None = option(None, "Y column", "A table's column of northings or latitudes.", in_qgis=False)
    crs: str | None = option(None, "CRS", "The CRS of layers that state none, as EPSG:25832.", in_qgis=False)
    meter_service_point_field: str | None = _field("Meter's service point field", "its service point's id", "meters")
    installed_field: str | None = _field("Installation date field", "the day of installation", "meters")
    removed_field: str | None = _field("Removal date field", "the day of removal", "meters")
    service_point_id_field: str | None = _field("Service point id field", "the point's id", "service_points")
    level_field: str | None = _field("Level field", "the voltage, or LV or MV", "feeders", "lines and switches")
    life_cycle_field: str | None = _field("Life cycle field", "whether each is in service", "feeders", "assets")
    from_node_field: str | None = _field("From node field", "the node at one end", "feeders", "lines and switches")
    to_node_field: str | None = _field("To node field", "the node at the other end", "feeders", "lines and switches")
    line_transformer_field: str | None = _field("Line's transformer field", "the transformer that feeds it", "feeders")
    line_kind_field: str | None = _field("Line kind field", "whether a line is a main or a service", "feeders")
    line_phase_field: str | None = _field("Line's phases field", "a line's phases, or their count", "feeders")
    cable_type_field: str | None = _field("Cable type field", "the type or size of cable", "feeders")
    transformer_phase_field: str | None = _field("Transformer's phase field", "the MV phase", "transformers")
    kva_field: str | None = _field("Rating field", "the rating in kVA", "transformers")
    switch_id_field: str | None = _field("Switch id field", "the switch's id", "switches")
    switch_state_field: str | None = _field("Switch state field", "the normal state, open or closed", "switches")
    switch_line_field: str | None = _field("Switch's line field", "the id of the line that it opens", "switches")
    cabinet_id_field: str | None = _field("Cabinet id field", "the cabinet's id", "cabinets")
    mv_values: str | None = option(
        None, "Levels that mean MV", "The values of the level field that mean MV or higher, as 2,3. Guessed if empty."
    )
    out_of_service_values: str | None = option(
        None,
        "Life cycles that mean out of service",
        "The values of the life cycle field that mean abandoned or planned, as 0,4. Guessed if empty.",
    )
    cabinet_m: float = _metres(
        2.0, "Cabinet radius", "Cables that stop this near a cabinet, a joint or a switch are joined through it.", 50
    )
    carry_fields: str | None = option(
        None,
        "Fields to carry",
        "Your own fields of meters, service points or lines to show in the result and on work sheets, as "
        f"ADDRESS,OWNER. The address if empty; {NO_FIELD} for none.",
    )
