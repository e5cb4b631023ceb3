"""The electrical network on record.

Coordinates are metres on `Network.plane`. What the records do not say is -1, NaN or "". In every table, `layer` is
the name of the user's layer that an element came from, and `feature` its row there.
"""

# ruff: noqa: RUF009  (`optional` and `_none` return dataclass fields)
from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Bools, Floats, Ints, Shapes, Texts, Times
from .cable_types import Catalogue
from .columns import Columns, optional
from .edits import Edit
from .issues import DrawingIssue
from .plane import Plane

HIGHEST_LV_KV, USUAL_LV_KV = 1.0, 0.4  # IEC 60038
LONGEST_SECONDARY_M = 300.0  # from a service transformer; beyond it, 4/0 triplex loses over 5 % at 20 kW
OTHER_LEVEL = 2.5  # a ratio of nominal voltages. 120 and 240 V, or 230 and 400 V, are one level measured two ways

# What a segment stands for. The first three are drawn, and are also the kinds of line.
CABLE = "cable"  # the records do not say whether it is a main or a service
MAIN = "main"
SERVICE = "service"
LINK = "link"  # too short to be drawn, and not in doubt: across a cabinet, or from a service's end to its meter
NAMED = "named"  # not drawn, but on record: from a meter to the transformer that its field names
GUESS = "guess"  # not on record at all: from a customer to the nearest cable. It is no evidence


@dataclass(frozen=True)
class Meters(Columns):
    """The voltage sensors, sorted by id. After an exchange, a meter goes by its present id."""

    ids: Texts
    xy: Floats
    node: Ints
    phase: Texts  # "A", "B", "C", "AB", "BC", "AC", "ABC" or ""
    transformer_id: Texts  # traced through the drawing or, where that has no LV cable, from the meter's field
    feeder_id: Texts
    phase_known: Bools  # seen by a crew
    layer: Texts = optional("")
    feature: Ints = optional(-1)
    point_layer: Texts = optional("")  # its service point's, where it has one
    point_feature: Ints = optional(-1)


@dataclass(frozen=True)
class Loads(Columns):
    """Customers who draw current and have no meter in `Meters`. `Network.loads` adds those who have one."""

    ids: Texts
    xy: Floats
    node: Ints
    phase: Texts = optional("")
    meter: Ints = optional(-1)  # row of `Meters`
    layer: Texts = optional("")
    feature: Ints = optional(-1)


@dataclass(frozen=True)
class Installations(Columns):
    """Which device stood for a meter, and when. Only meters with a recorded exchange or removal have rows."""

    serial: Texts  # the id under which the export has the device's readings; one may serve two places in turn
    meter_id: Texts  # in `Meters.ids`
    since: Times  # NaT: from the start
    until: Times  # NaT: to this day. The records give local days, so a day's slack is already added to each


@dataclass(frozen=True)
class Supplies(Columns):
    """Transformers and feeder heads, sorted by id. A transformer is a branch from `hv_node` to `node`."""

    ids: Texts
    xy: Floats
    node: Ints  # the busbar that it feeds; an MV node for a primary substation or an MV feeder's head
    is_head: Bools
    hv_meter: Texts
    lv_meter: Texts
    hv_node: Ints = optional(-1)  # on the MV cables, where those are drawn
    kva: Floats = optional(np.nan)
    phase: Texts = optional("")  # of the MV side, as in `Meters`
    layer: Texts = optional("")
    feature: Ints = optional(-1)


@dataclass(frozen=True)
class Nodes(Columns):
    """Every meter, load and supply has a node, even with no lines. Several may share one. MV nodes come last."""

    ids: Texts  # the id of the supply there, else of the only meter or the cabinet there, else from the position
    xy: Floats
    is_mv: Bools = optional(False)


@dataclass(frozen=True)
class Segments(Columns):
    """The lines in service, cut at every node, and the links that nobody drew. MV segments come last."""

    ends: Ints  # segments x 2 nodes, both of one level; the geometry runs from the first to the second
    geometry: Shapes
    length_m: Floats
    line: Ints  # row of `Lines`; -1 if it is not drawn
    closed: Bools
    known: Bools  # surveyed, or seen by a crew: the state is certain
    kind: Texts = optional(CABLE)
    switch: Ints = optional(-1)  # row of `Switches`. A switch is a hand's breadth of its line, and a segment to itself
    is_mv: Bools = optional(False)
    # Positive and zero sequence, from the recorded cable type.
    r_ohm: Floats = optional(np.nan)
    x_ohm: Floats = optional(np.nan)
    r0_ohm: Floats = optional(np.nan)
    x0_ohm: Floats = optional(np.nan)

    def __post_init__(self) -> None:
        if self.kind is None:
            object.__setattr__(self, "kind", np.where(self.line < 0, GUESS, CABLE).astype(object))
        super().__post_init__()


@dataclass(frozen=True)
class Lines(Columns):
    """The drawn features of all layers of cables, sorted by id."""

    ids: Texts
    geometry: Shapes
    closed: Bools  # by its own field, whatever its switches are
    feeder_id: Texts
    kind: Texts = optional(CABLE)
    in_service: Bools = optional(True)  # an abandoned or planned line has no segments
    is_mv: Bools = optional(False)
    kv: Floats = optional(np.nan)  # line to line
    phase: Texts = optional("")  # as in `Meters`
    phase_count: Ints = optional(-1)
    cable_type: Texts = optional("")
    layer: Texts = optional("")
    feature: Ints = optional(-1)


@dataclass(frozen=True)
class Switches(Columns):
    """Switches, fuses and links, sorted by id. `Segments.switch` says where each acts."""

    ids: Texts
    xy: Floats
    closed: Bools  # its normal state
    cabinet_id: Texts = optional("")  # the cabinet or substation that it stands in
    substation_id: Texts = optional("")
    layer: Texts = optional("")
    feature: Ints = optional(-1)


@dataclass(frozen=True)
class Cabinets(Columns):
    """Cabinets and joints, sorted by id."""

    ids: Texts
    xy: Floats
    node: Ints  # -1 if no cable stops there
    layer: Texts = optional("")
    feature: Ints = optional(-1)


def _none(table: type[Columns], *dtypes: Any) -> Any:
    """A table with no rows. "xy" stands for a column of positions."""
    columns = [np.empty((0, 2)) if dtype == "xy" else np.empty(0, dtype) for dtype in dtypes]
    return field(default_factory=lambda: table(*columns))


@dataclass(frozen=True)
class Network:
    plane: Plane
    meters: Meters
    supplies: Supplies
    nodes: Nodes
    segments: Segments
    lines: Lines
    switches: Switches = _none(Switches, object, "xy", bool)
    cabinets: Cabinets = _none(Cabinets, object, "xy", np.int64)
    unmetered: Loads = _none(Loads, object, "xy", np.int64)
    installations: Installations = _none(Installations, object, object, "datetime64[s]", "datetime64[s]")
    catalogue: Catalogue = field(default_factory=Catalogue)
    # The user's chosen fields, such as the address: text under their own names, indexed by meter id and by line id.
    meter_fields: pd.DataFrame = field(default_factory=pd.DataFrame)
    line_fields: pd.DataFrame = field(default_factory=pd.DataFrame)
    issues: tuple[DrawingIssue, ...] = ()
    verified: tuple[Edit, ...] = ()  # corrections that a crew has seen on site and the records still lack
    notes: tuple[str, ...] = ()

    @property
    def is_drawn(self) -> bool:
        return len(self.lines.ids) > 0

    @property
    def has_lv_lines(self) -> bool:
        """False where only MV is drawn, as in much of America. The meters' fields are then the record."""
        return bool((self.lines.in_service & ~self.lines.is_mv).any())

    @property
    def loads(self) -> Loads:
        """Every customer: first one for each meter, in the meters' order, and then the unmetered."""
        meters = self.meters
        rows = np.arange(len(meters.ids), dtype=np.int64)
        metered = Loads(meters.ids, meters.xy, meters.node, meters.phase, rows, meters.layer, meters.feature)
        return Loads.stacked([metered, self.unmetered])

    def by_segment(self, of_lines: Any, otherwise: Any) -> Any:
        """A column of `Lines` with a value for each segment, and `otherwise` where that is not drawn."""
        return np.append(of_lines, otherwise)[self.segments.line]

    def without_mv(self) -> Network:
        """The LV level alone. Every row keeps its number; MV nodes stay, with no segments."""
        supplies = replace(self.supplies, hv_node=np.full(len(self.supplies.ids), -1, np.int64))
        return replace(self, segments=self.segments.take(~self.segments.is_mv), supplies=supplies)
