"""The recorded network as the graph that the methods work on."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import shapely

from ..arrays import Bools, Floats, Ints
from ..network.model import GUESS, LINK, SERVICE, Network, Segments
from .priors import CERTAIN_NATS, GUESS_NATS, REACTIVE_SHARE, RECORD_NATS
from .wiring import Wiring

PIECE_M = 25.0  # so that a service can be moved to any stretch of a main, also where no tee is drawn
FINER_PIECES = 2.5  # where services are not drawn, a node must tell how near its cable passes a meter
TAIL_M = 3.0  # indoors, from the service to the meter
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
    """Cut the closed LV lines into pieces no longer than `piece_m`, and hang each meter on a leaf of its own."""
    segments, meters = network.segments, network.meters
    is_guess, leaf_is_guess = _guesses(network)
    segment, span_m = _pieces(segments, piece_m / FINER_PIECES if _lacks_services(network) else piece_m)

    cut = np.flatnonzero(span_m[:, 0] > 0)  # the pieces that start inside their segment
    ends = segments.ends[segment].astype(np.int64)
    ends[cut, 0] = ends[cut - 1, 1] = len(network.nodes.xy) + np.arange(len(cut))
    cut_points = shapely.line_interpolate_point(segments.geometry[segment[cut]], span_m[cut, 0])
    xy = np.vstack([network.nodes.xy, shapely.get_coordinates(cut_points), meters.xy])
    leaf = np.arange(len(xy) - len(meters.xy), len(xy), dtype=np.int64)
    has_load = np.zeros(len(xy), bool)
    has_load[leaf] = has_load[network.unmetered.node] = True

    is_tail = (segments.kind == LINK) & ~is_guess
    is_house = _house_nodes(network, is_tail)
    is_service = is_house[segments.ends].any(axis=1) | (segments.kind == SERVICE)
    at_leaves = np.ones(len(leaf), bool)
    closed = np.r_[segments.closed[segment], at_leaves]
    edge_is_guess = np.r_[is_guess[segment], leaf_is_guess]
    prior_log_odds = np.where(edge_is_guess, GUESS_NATS, RECORD_NATS)
    prior_log_odds[: len(segment)][segments.known[segment]] = CERTAIN_NATS
    wiring = Wiring(
        roots=np.unique(network.supplies.node).astype(np.int64),
        xy=xy,
        is_main=np.r_[~is_house, ~is_service[segment[cut]], ~at_leaves],
        has_load=has_load,
        ends=np.vstack([ends, np.c_[meters.node, leaf]]),
        length_m=np.r_[span_m[:, 1] - span_m[:, 0], np.full(len(leaf), TAIL_M)],
        recorded_ohm_per_m=np.r_[_loop_ohm_per_m(segments, is_service)[segment], np.full(len(leaf), np.nan)],
        closed=closed,
        recorded_closed=closed,
        is_tail=np.r_[is_tail[segment], at_leaves],
        is_guess=edge_is_guess,
        prior_log_odds=prior_log_odds,
    )
    wiring = _with_verified(wiring, network, segment)
    return Layout(wiring, leaf, np.r_[segment, np.full(len(wiring.ends) - len(segment), -1)], span_m)


def _pieces(segments: Segments, piece_m: float) -> tuple[Ints, Floats]:
    """Each piece's segment, and its start and end along that."""
    is_cut = segments.closed & (segments.line >= 0) & ~segments.is_mv
    count = np.maximum(np.ceil(is_cut * segments.length_m / piece_m), 1).astype(np.int64)
    segment = np.repeat(np.arange(len(count)), count)
    place = np.arange(len(segment)) - np.repeat(np.cumsum(count) - count, count)
    return segment, np.c_[place, place + 1] * (segments.length_m / count)[segment, None]


def _lacks_services(network: Network) -> bool:
    guessed_nodes = network.segments.ends[network.segments.kind == GUESS]
    return bool(np.isin(network.meters.node, guessed_nodes).sum() > (1 - SERVICES_DRAWN) * len(network.meters.ids))


def _guesses(network: Network) -> tuple[Bools, Bools]:
    """Which segments, and which meters' leaves, stand for a service that nobody drew.

    Where few services are drawn, a meter that happens to lie on or beside a cable has no record either.
    """
    segments, nodes = network.segments, network.meters.node
    if not _lacks_services(network):
        return segments.kind == GUESS, np.zeros(len(nodes), bool)
    at_service = np.isin(segments.ends, segments.ends[segments.kind == SERVICE]).any(axis=1)
    at_meter = np.isin(segments.ends, nodes).any(axis=1)
    is_guess = (segments.kind == GUESS) | ((segments.kind == LINK) & at_meter & ~at_service)
    on_a_main = np.isin(nodes, segments.ends[(segments.line >= 0) & (segments.kind != SERVICE)])
    return is_guess, on_a_main


def _house_nodes(network: Network, is_tail: Bools) -> Bools:
    """For each of the network's nodes: it is the customer's end of a service, where no other cable can be joined."""
    segments, count = network.segments, len(network.nodes.xy)
    at_customer = np.zeros(count, bool)
    at_customer[network.meters.node] = at_customer[network.unmetered.node] = True
    tails = segments.ends[is_tail & at_customer[segments.ends].any(axis=1)]
    at_customer[tails] = True
    at_customer[network.supplies.node] = False
    cables = np.bincount(segments.ends.ravel(), minlength=count) - np.bincount(tails.ravel(), minlength=count)
    is_dead_end = at_customer & (cables <= 1)
    if is_dead_end.sum() > SERVICES_DRAWN * at_customer.sum() and not _lacks_services(network):
        return at_customer  # a meter between two cables is then a looped service, or a mistake, and not on a main
    return is_dead_end


def _loop_ohm_per_m(segments: Segments, is_service: Bools) -> Floats:
    """Each segment's, from its type. One of unknown type is like the known ones of its kind, if those are many."""
    positive_ohm = segments.r_ohm + REACTIVE_SHARE * segments.x_ohm
    zero_ohm = segments.r0_ohm + REACTIVE_SHARE * segments.x0_ohm
    loop_ohm = np.where(np.isnan(zero_ohm), 2 * positive_ohm, (2 * positive_ohm + zero_ohm) / 3)
    ohm_per_m = loop_ohm / np.where(segments.length_m > 0, segments.length_m, np.nan)
    is_lv_line = (segments.line >= 0) & ~segments.is_mv
    for alike in (is_lv_line & is_service, is_lv_line & ~is_service):
        known = alike & np.isfinite(ohm_per_m)
        if 2 * known.sum() > alike.sum():
            ohm_per_m[alike & ~known] = np.median(ohm_per_m[known])
    return ohm_per_m


def _with_verified(wiring: Wiring, network: Network, segment: Ints) -> Wiring:
    """What crews have seen counts as the record, and as certain."""
    line_ids = network.by_segment(network.lines.ids, "")[segment]
    closed = wiring.closed.copy()
    is_seen = np.zeros(len(closed), bool)
    cables = []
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
        closed[edges] = edit.action == "close_line"
        is_seen[edges] = True
    wiring = wiring.with_cables(np.array(cables, np.int64).reshape(-1, 2))
    at_cables = np.ones(len(cables), bool)
    closed = np.r_[closed, at_cables]
    prior_log_odds = np.where(np.r_[is_seen, at_cables], CERTAIN_NATS, wiring.prior_log_odds)
    return replace(wiring, closed=closed, recorded_closed=closed, prior_log_odds=prior_log_odds)
