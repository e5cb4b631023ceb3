"""The recorded network as the graph that the search works on."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import shapely

from ..arrays import Bools, Floats, Ints
from ..network.model import Network
from .wiring import CERTAIN_NATS, RECORD_NATS, Wiring

PIECE_M = 25.0  # so that a service can be moved to any stretch of a main, also where no tee is drawn
TAIL_M = 3.0  # indoors, from the service to the meter
GUESS_M = 5.0  # a longer guessed link stands for a service that nobody drew
GUESS_NATS = 0.2
SERVICES_DRAWN = 0.7  # where this share of the meters is at dead ends, meters do not sit on the mains
ON_LINE_M = 0.5  # a stored stretch has been through a CRS and back, and may have been snapped anew


@dataclass(frozen=True)
class Layout:
    """The wiring's first nodes are the network's. Then come the ends of pieces, and then a leaf for each meter."""

    wiring: Wiring
    leaf: Ints  # for each meter
    segment: Ints  # for each edge; -1 for a leaf's, and for a cable that a crew found
    span_m: Floats  # for each edge of a segment, its start and end along that


def lay_out(network: Network, piece_m: float = PIECE_M) -> Layout:
    segments, meters = network.segments, network.meters
    pieces = np.where(segments.closed & (segments.line >= 0), np.ceil(segments.length_m / piece_m), 1)
    pieces = np.maximum(pieces, 1).astype(np.int64)
    segment = np.repeat(np.arange(len(pieces)), pieces)
    place = np.arange(len(segment)) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    span_m = np.c_[place, place + 1] * (segments.length_m / pieces)[segment, None]
    inner = np.flatnonzero(place > 0)
    ends = segments.ends[segment].astype(np.int64)
    ends[inner, 0] = ends[inner - 1, 1] = len(network.nodes.xy) + np.arange(len(inner))
    inner_xy = shapely.get_coordinates(
        shapely.line_interpolate_point(segments.geometry[segment[inner]], span_m[inner, 0])
    )
    xy = np.vstack([network.nodes.xy, inner_xy, meters.xy])
    leaf = np.arange(len(xy) - len(meters.xy), len(xy))

    length_m, yes = span_m[:, 1] - span_m[:, 0], np.ones(len(leaf), bool)
    is_link = segments.line[segment] < 0
    is_guess = is_link & (length_m > GUESS_M) & np.isin(ends, meters.node).any(axis=1)
    prior_log_odds = np.where(segments.known[segment], CERTAIN_NATS, np.where(is_guess, GUESS_NATS, RECORD_NATS))
    closed = np.r_[segments.closed[segment], yes]
    wiring = Wiring(
        xy,
        _mains(network, segment[inner], leaf),
        np.unique(network.supplies.node).astype(np.int64),
        np.vstack([ends, np.c_[meters.node, leaf]]),
        np.r_[length_m, np.full(len(leaf), TAIL_M)],
        closed,
        closed,
        np.r_[is_link & ~is_guess, yes],
        np.r_[prior_log_odds, np.full(len(leaf), RECORD_NATS)],
    )
    wiring = _with_verified(wiring, network, segment)
    return Layout(wiring, leaf, np.r_[segment, np.full(len(wiring.ends) - len(segment), -1)], span_m)


def _with_verified(wiring: Wiring, network: Network, segment: Ints) -> Wiring:
    """What crews have seen counts as the record, and as certain."""
    line_ids = np.append(network.lines.ids, "")[network.segments.line[segment]]
    closed, seen, cables = wiring.closed.copy(), np.zeros(len(wiring.closed), bool), []
    for edit in network.verified:
        if edit.geometry is None:
            continue
        if edit.action == "add_line":
            tips = shapely.get_coordinates(edit.geometry)[[0, -1]]
            cables.append([np.argmin(np.linalg.norm(wiring.xy - tip, axis=1)) for tip in tips])
            continue
        edges = np.flatnonzero(line_ids == edit.line_id)
        middles = shapely.line_interpolate_point(network.segments.geometry[segment[edges]], 0.5, normalized=True)
        edges = edges[shapely.distance(middles, edit.geometry) <= ON_LINE_M]
        closed[edges], seen[edges] = edit.action == "close_line", True
    wiring, yes = wiring.with_cables(np.array(cables, np.int64).reshape(-1, 2)), np.ones(len(cables), bool)
    closed, prior_log_odds = np.r_[closed, yes], np.where(np.r_[seen, yes], CERTAIN_NATS, wiring.prior_log_odds)
    return replace(wiring, closed=closed, recorded_closed=closed, prior_log_odds=prior_log_odds)


def _mains(network: Network, cut_segments: Ints, leaf: Ints) -> Bools:
    segments, nodes = network.segments, len(network.nodes.xy)
    at_meter = np.isin(np.arange(nodes), network.meters.node)
    tails = segments.ends[(segments.line < 0) & (segments.length_m <= GUESS_M) & at_meter[segments.ends].any(axis=1)]
    at_meter[tails] = True
    at_meter[network.supplies.node] = False
    cables = np.bincount(segments.ends.ravel(), minlength=nodes) - np.bincount(tails.ravel(), minlength=nodes)
    is_house = at_meter & (cables <= 1)
    if is_house.sum() > SERVICES_DRAWN * at_meter.sum():
        is_house = at_meter  # a meter between two cables is then a looped service, or a mistake, and not on a main
    return np.r_[~is_house, ~is_house[segments.ends[cut_segments]].any(axis=1), np.zeros(len(leaf), bool)]
