"""The places in a true network where each kind of mistake could be made."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import shapely
from scipy.spatial import cKDTree
from shapely import LineString

from ..arrays import Ints
from ..findings.finding import Kind
from ..network.model import Network
from ..network.trace import trace, ways_up
from .topology import feeder_groups, on_busbar

_SERVICE_M = 50  # nobody would draw a longer service, or believe it
_BESIDE_M = 1.5  # nearer to a main than to any other
_LINK_M = (8, 45)  # the length of a link that is drawn and was never laid
_FEWEST_METERS = 3  # that a moved open point or a missing cable concerns
_MOST_METERS = 25
_GAP_M = 6  # a shorter gap in a drawing is a slip of the hand, not a missing cable
_BUSBAR_M = 40  # feeders run side by side this near their substation


@dataclass(frozen=True)
class Mistake:
    """How the records differ from the truth. Geometry is in metres."""

    kind: Kind
    place: shapely.Geometry  # a finding near any part of this has found it
    meters: Ints = field(default_factory=lambda: np.zeros(0, int))  # rows of the meters that are misplaced
    flipped: tuple[int, ...] = ()  # segments whose state is the other one
    erased: tuple[int, ...] = ()  # segments that are not drawn
    added: LineString | None = None
    moved_to: shapely.Point | None = None  # where the meters are drawn
    phase: str = ""
    feeders: frozenset[int] = frozenset()  # those whose supply it rearranges
    since: np.datetime64 | None = None  # of a switching
    until: np.datetime64 | None = None


class Sites:
    """Each method yields every possible mistake of its kind, in random order."""

    def __init__(self, network: Network, rng: np.random.Generator) -> None:
        self.network, self.rng, self.segments = network, rng, network.segments
        self.tree = trace(network)
        self.feeder = feeder_groups(network, self.tree, self.segments.closed)
        self.below = np.bincount(self._above(network.meters.node), minlength=len(self.feeder))
        self.live = (self.tree.supply[self.segments.ends] >= 0).all(axis=1)
        self.degree = np.bincount(self.segments.ends.ravel(), minlength=len(self.feeder))
        self.line_pieces = np.bincount(self.segments.line + 1)[1:]
        self.services = {int(node): self._service(node) for node in np.unique(network.meters.node)}
        self.is_main = self.segments.closed & self.live & (self.segments.line >= 0)
        self.is_main[[segment for service in self.services.values() for segment in service]] = False

    def wrong_supply(self) -> Iterator[Mistake]:
        """A service drawn to the nearest main of another feeder. If none is drawn, the meter is put beside that."""
        ends, geometry = self.segments.ends, self.segments.geometry
        at_busbar = on_busbar(self.tree)[ends].any(axis=1)
        mains = np.flatnonzero(self.is_main & ~at_busbar & (self.segments.length_m > 4))
        index = shapely.STRtree(geometry[mains])
        for node in self.rng.permutation([node for node, service in self.services.items() if service]):
            home = shapely.Point(self.network.nodes.xy[node])
            near = mains[index.query(home.buffer(_SERVICE_M), "intersects")]
            near = near[self.feeder[ends[near, 0]] != self.feeder[node]]
            if len(near):
                main = geometry[near[np.argmin(shapely.distance(home, geometry[near]))]]
                tee = main.interpolate(np.clip(main.project(home), 2, main.length - 2))
                erased, added = self.services[node], LineString([tee, home])
                place = shapely.GeometryCollection([added, *geometry[list(erased)]])
                mistake = Mistake("wrong_supply", place, self._fed_by(node))
                if (self.segments.line[list(erased)] >= 0).any():
                    yield replace(mistake, erased=erased, added=added)
                else:
                    yield replace(mistake, moved_to=added.interpolate(_BESIDE_M))

    def open_point(self) -> Iterator[Mistake]:
        """A tie closed, and a main opened further up one of its two feeders."""
        for tie in self._ties():
            for end in self.rng.permutation(self.segments.ends[tie]):
                cuts = [node for node in self._above(np.array([end])) if self._can_cut(node)]
                if cuts:
                    node = self.rng.choice(cuts)
                    flipped = (tie, self.tree.via[node])
                    place = shapely.multilinestrings(self.segments.geometry[list(flipped)])
                    yield Mistake("open_point", place, self._fed_by(node), flipped, feeders=self._feeders(tie))

    def missing_cable(self) -> Iterator[Mistake]:
        """A stretch of main that is not drawn. It closes a loop, or it is some meters' only supply."""
        cuts = [node for node in np.flatnonzero(self.below >= _FEWEST_METERS) if self._can_cut(int(node))]
        closing = np.setdiff1d(np.flatnonzero(self.is_main), self.tree.via)
        radial = [(self.tree.via[node], node) for node in self.rng.permutation(cuts)]
        for segment, node in [(segment, -1) for segment in self.rng.permutation(closing)] + radial:
            if self.segments.length_m[segment] >= _GAP_M:
                meters = self._fed_by(node) if node >= 0 else np.zeros(0, int)
                place = self.segments.geometry[segment]
                yield Mistake("missing_cable", place, meters, erased=(segment,), feeders=self._feeders(segment))

    def extra_cable(self) -> Iterator[Mistake]:
        """An open tie recorded as closed, or a link between two feeders that was never laid."""
        ties = [
            Mistake("extra_cable", self.segments.geometry[tie], flipped=(tie,), feeders=self._feeders(tie))
            for tie in self._ties()
        ]
        mistakes = ties + self._false_links()
        for index in self.rng.permutation(len(mistakes)):
            yield mistakes[index]

    def wrong_phase(self) -> Iterator[Mistake]:
        meters = self.network.meters
        single = np.isin(meters.phase, list("ABC")) & (self.tree.supply[meters.node] >= 0)
        for meter in self.rng.permutation(np.flatnonzero(single)):
            other = "ABC".replace(str(meters.phase[meter]), "")[self.rng.integers(2)]
            yield Mistake("wrong_phase", shapely.Point(meters.xy[meter]), np.array([meter]), phase=other)

    def bad_meter(self) -> Iterator[Mistake]:
        for meter in self.rng.permutation(len(self.network.meters.ids)):
            yield Mistake("bad_meter", shapely.Point(self.network.meters.xy[meter]), np.array([meter]))

    def _service(self, node: int) -> tuple[int, ...]:
        """The segments that feed this node alone: guessed links, and short lines with nothing teed off."""
        service: list[int] = []
        while self.degree[node] == 1 + bool(service) and self.tree.parent[node] >= 0:
            segment = self.tree.via[node]
            line = self.segments.line[segment]
            if line >= 0 and (self.line_pieces[line] > 1 or self.segments.length_m[segment] > _SERVICE_M):
                break
            service.append(int(segment))
            node = self.tree.parent[node]
            if line >= 0:
                break
        return tuple(service)

    def _ties(self) -> Ints:
        first, second = self.feeder[self.segments.ends].T
        return self.rng.permutation(np.flatnonzero(~self.segments.closed & self.live & (first != second)))

    def _false_links(self) -> list[Mistake]:
        """From the dead end of a main to the nearest node on a main of another feeder."""
        xy, nodes = self.network.nodes.xy, np.unique(self.segments.ends[self.is_main])
        nodes = nodes[cKDTree(self.network.supplies.xy).query(xy[nodes])[0] > _BUSBAR_M]
        index, links = cKDTree(xy[nodes]), []
        for end in nodes[self.degree[nodes] == 1]:
            near = nodes[np.array(index.query_ball_point(xy[end], _LINK_M[1], return_sorted=True), int)]
            metres = np.hypot(*(xy[near] - xy[end]).T)
            metres[(self.feeder[near] == self.feeder[end]) | (metres < _LINK_M[0])] = np.inf
            if np.isfinite(metres).any():
                pair = [end, near[np.argmin(metres)]]
                link = LineString(xy[pair])
                links.append(Mistake("extra_cable", link, added=link, feeders=frozenset(self.feeder[pair])))
        return links

    def _can_cut(self, node: int) -> bool:
        segment = self.tree.via[node]
        return bool(segment >= 0 and self.is_main[segment] and _FEWEST_METERS <= self.below[node] <= _MOST_METERS)

    def _above(self, nodes: Ints) -> Ints:
        """Every node on the way from each of these to its supply."""
        return np.concatenate([here for _, here in ways_up(self.tree, nodes)])

    def _fed_by(self, node: int) -> Ints:
        peers = np.flatnonzero(self.feeder[self.network.meters.node] == self.feeder[node])
        steps = ways_up(self.tree, self.network.meters.node[peers])
        return np.sort(np.concatenate([peers[walkers[here == node]] for walkers, here in steps]))

    def _feeders(self, segment: int) -> frozenset[int]:
        ends = self.segments.ends[segment]
        return frozenset(self.feeder[ends[~on_busbar(self.tree)[ends]]])
