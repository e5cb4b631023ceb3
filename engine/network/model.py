"""The recorded network as a graph. Coordinates are metres on `Network.plane`; -1 means none."""

from __future__ import annotations

from dataclasses import dataclass

from ..arrays import Bools, Floats, Ints, Shapes, Texts
from ..findings.finding import Finding
from .edits import Edit
from .plane import Plane


@dataclass(frozen=True)
class Meters:
    """Sorted by id."""

    ids: Texts
    xy: Floats
    node: Ints
    phase: Texts  # "A", "B", "C", "AB", "BC", "AC", "ABC" or ""
    transformer_id: Texts  # traced through the drawing or, with no lines, from the meter's field
    feeder_id: Texts
    phase_known: Bools  # seen by a crew


@dataclass(frozen=True)
class Supplies:
    """Transformers and feeder heads, sorted by id."""

    ids: Texts
    xy: Floats
    node: Ints
    is_head: Bools
    hv_meter: Texts
    lv_meter: Texts


@dataclass(frozen=True)
class Nodes:
    """Every meter and supply has a node, even with no lines. Several meters may share one."""

    ids: Texts  # the id of the supply there, else of the only meter there, else made up from the position
    xy: Floats


@dataclass(frozen=True)
class Segments:
    """Drawn lines cut at every node, and the guessed links that attach meters and supplies."""

    ends: Ints  # segments x 2 nodes; the geometry runs from the first to the second
    geometry: Shapes
    length_m: Floats
    line: Ints  # row of `Lines`; -1 for a guessed link
    closed: Bools
    known: Bools  # surveyed, or seen by a crew: the state is certain


@dataclass(frozen=True)
class Lines:
    """The drawn features."""

    ids: Texts
    geometry: Shapes
    closed: Bools
    feeder_id: Texts


@dataclass(frozen=True)
class Network:
    plane: Plane
    meters: Meters
    supplies: Supplies
    nodes: Nodes
    segments: Segments
    lines: Lines
    flaws: tuple[Finding, ...] = ()
    verified: tuple[Edit, ...] = ()  # corrections that a crew has seen on site and the records still lack
    notes: tuple[str, ...] = ()

    @property
    def is_drawn(self) -> bool:
        return len(self.lines.ids) > 0
