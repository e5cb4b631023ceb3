"""A finding and the correction that it suggests: the words that all steps share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from shapely import LineString

Kind = Literal[
    "wrong_supply", "open_point", "missing_cable", "extra_cable", "switching", "wrong_phase", "bad_meter", "drawing"
]
Action = Literal["open_line", "close_line", "remove_line", "add_line", "set_field"]


@dataclass(frozen=True)
class Edit:
    """One change to the records.

    For open, close and remove, `geometry` is the stretch of the drawn line `line_id` that
    changes, which may be less than all of it. For add, it is the new line. `set_field` gives
    the meter `meter_id` a new phase, transformer_id or feeder_id.
    """

    action: Action
    line_id: str = ""
    geometry: LineString | None = None  # in metres
    meter_id: str = ""
    field: str = ""
    value: str = ""


@dataclass(frozen=True)
class Witnesses:
    """Rows of the readings whose voltages, plotted together, show why a finding was made."""

    subject: int
    recorded: tuple[int, ...] = ()  # its neighbours according to the records
    estimated: tuple[int, ...] = ()  # its neighbours according to the voltages


@dataclass(frozen=True)
class Finding:
    kind: Kind
    key: str  # names the cause in the user's own ids, so that it is the same from run to run
    confidence: float
    xy: tuple[float, float]  # where a crew would go, in metres
    meter_ids: tuple[str, ...]
    explanation: str
    suggestion: str
    edits: tuple[Edit, ...] = ()
    witnesses: Witnesses | None = None
    since: np.datetime64 | None = None
    until: np.datetime64 | None = None
