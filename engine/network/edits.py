"""One change to the records, as a finding suggests it or a crew has seen it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from shapely import LineString

Action = Literal["open_line", "close_line", "remove_line", "add_line", "set_field"]


@dataclass(frozen=True)
class Edit:
    """One change to the records.

    For open, close and remove, `geometry` is the stretch of the drawn line `line_id` that
    changes, which may be less than all of it. For add, it is the new line. `set_field` gives
    the meter `meter_id` a new phase, transformer_id or feeder_id; or it sets a field of the line
    `line_id` or the transformer `transformer_id`. Where a stretch is opened or closed by a
    switch, `switch_id` names it, and the switch changes in place of the line.
    """

    action: Action
    line_id: str = ""
    geometry: LineString | None = None  # in metres
    meter_id: str = ""
    field: str = ""
    value: str = ""
    switch_id: str = ""
    transformer_id: str = ""
