"""From the network on record: which transformers are service transformers, and their district."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from ....arrays import Bools, Floats, Ints, Texts
from ....graph import along_paths, components, joining
from ....network.model import GUESS, Network
from ...channels import PHASES
from ...layout import Layout
from ...wiring import SupplyTree, Wiring
from .district import NEAREST, POLYPHASE, ServiceDistrict

FEW_CUSTOMERS = 8  # most service transformers have fewer, and hardly any that feeds an LV network
LARGEST_KVA = 167.0  # of those hung on a pole
NEAR_M = 100.0  # a service transformer stands among its homes
MOST_CUSTOMERS = 100  # more are an LV network, whatever stands around it
VOTERS = 11
SMALLEST_SPAN = 6  # transformers; the drop of a span that feeds fewer is too small to tell from theirs


@dataclass(frozen=True)
class Laterals:
    """For each of `Network.supplies`."""

    first_node: Ints  # at which the first span of its single-phase lateral ends; -1 if it is on none
    tap_xy: Floats
    phase: Texts  # the letter of the line that it hangs on, if that has just one


def recorded_supply(network: Network) -> Ints:
    """For each meter, the row of its transformer on record, with what crews have seen; -1 if none."""
    names = network.meters.transformer_id.copy()
    guessed = network.segments.ends[(network.segments.kind == GUESS) & ~network.segments.is_mv]
    names[np.isin(network.meters.node, guessed[np.isin(guessed, network.supplies.node).any(axis=1)])] = ""
    seen = _seen(network, "transformer_id")
    return pd.Index(network.supplies.ids).get_indexer(np.where(seen != "", seen, names))


def home_supply(network: Network) -> Ints:
    """For each meter, its transformer on record, or else the nearest that feeds LV. -1 if there is none such."""
    supplies, recorded = network.supplies, recorded_supply(network)
    feeds_lv = np.flatnonzero(~network.nodes.is_mv[supplies.node])
    if not len(feeds_lv):
        return recorded
    return np.where(recorded >= 0, recorded, feeds_lv[cKDTree(supplies.xy[feeds_lv]).query(network.meters.xy)[1]])


def service_transformers(network: Network, home: Ints) -> Bools:
    """For each supply. Its neighbours vote, since a meter can only be moved between transformers of one kind."""
    supplies, segments = network.supplies, network.segments
    is_transformer = ~supplies.is_head & ~network.nodes.is_mv[supplies.node]
    meters = np.flatnonzero(home >= 0)
    customers = np.bincount(home[meters], minlength=len(supplies.ids))
    voters = np.flatnonzero(is_transformer & (customers > 0))
    if not len(voters):
        return np.zeros(len(customers), bool)
    apart_m = np.linalg.norm(network.meters.xy[meters] - supplies.xy[home[meters]], axis=1)
    is_near = np.bincount(home[meters], apart_m, len(customers)) <= NEAR_M * customers
    circuit = components(len(network.nodes.xy), segments.ends)
    is_drawn = np.isin(circuit[supplies.node], circuit[segments.ends[segments.line >= 0]])
    is_single_phase = np.isin(_letter_counts(supplies.phase), (1, 2))
    is_small = (customers <= FEW_CUSTOMERS) & is_near & ~is_drawn & ~(supplies.kva > LARGEST_KVA) & (len(voters) > 2)
    near = cKDTree(supplies.xy[voters]).query(supplies.xy, min(VOTERS, len(voters)))[1].reshape(len(customers), -1)
    among_small = (is_single_phase | is_small)[voters][near].mean(axis=1) > 0.5
    return is_transformer & among_small & (customers <= MOST_CUSTOMERS)


def district_of(
    network: Network, layout: Layout, transformers: Ints, meters: Ints, row_meter: Ints
) -> tuple[ServiceDistrict, Laterals]:
    """Of these rows of the supplies and of the meters. `row_meter` counts among the latter."""
    supplies = network.supplies
    node = np.where(supplies.hv_node >= 0, supplies.hv_node, supplies.node)
    tree = _primary(network, layout.wiring, node[transformers]).tree
    laterals = _laterals(network, layout, tree, node)
    number = np.full(len(supplies.ids) + 1, -1)
    number[transformers] = np.arange(len(transformers))
    recorded = number[recorded_supply(network)]
    is_unread = (recorded >= 0) & ~np.isin(np.arange(len(recorded)), meters)
    unread = np.bincount(recorded[is_unread], minlength=len(transformers))
    unmetered_by_root = np.bincount(layout.wiring.tree.root[network.unmetered.node], minlength=len(tree.root))
    unread += unmetered_by_root[supplies.node[transformers]]
    seen_phase = _seen(network, "phase")
    meter_phase = _phase_numbers(np.where(seen_phase != "", seen_phase, network.meters.phase))
    phase, phase_known = _recorded_phases(network, laterals, transformers, recorded, meter_phase, seen_phase != "")
    district = ServiceDistrict(
        xy=supplies.xy[transformers],
        recorded_phase=phase,
        phase_known=phase_known,
        lateral=laterals.first_node[transformers],
        place=tree.start[node[transformers]],
        unread=unread,
        spans=np.c_[tree.start, tree.stop][tree.count_below(node[transformers]) >= min(SMALLEST_SPAN, len(phase))],
        meter_xy=network.meters.xy[meters],
        recorded=recorded[meters],
        is_known=_seen(network, "transformer_id")[meters] != "",
        meter_phase=meter_phase[meters],
        meter=row_meter,
    )
    return district, laterals


def _seen(network: Network, field: str) -> Texts:
    """For each meter, the value that a crew has seen on site, or ""."""
    seen = {edit.meter_id: edit.value for edit in network.verified if edit.field == field}
    return np.array([seen.get(name, "") for name in network.meters.ids], object)


def _letter_counts(phases: Texts) -> Ints:
    return np.array([len(letters) for letters in phases], np.int64)


def _phase_numbers(phases: Texts) -> Ints:
    return np.where(_letter_counts(phases) > 1, POLYPHASE, pd.Index(list(PHASES)).get_indexer(phases))


def _recorded_phases(
    network: Network, laterals: Laterals, transformers: Ints, recorded: Ints, meter_phase: Ints, is_seen: Bools
) -> tuple[Ints, Bools]:
    """Each transformer's own field, else its line's letter, else most of its meters'; and whether it was seen."""
    phase = _phase_numbers(np.where(network.supplies.phase != "", network.supplies.phase, laterals.phase))[transformers]
    stated = np.flatnonzero((recorded >= 0) & (meter_phase >= 0))
    votes = np.zeros((len(transformers), 4))
    np.add.at(votes, (recorded[stated], meter_phase[stated]), 1)
    is_agreed = (2 * votes.max(axis=1) > votes.sum(axis=1)) & (votes[:, POLYPHASE] == 0)
    by_meters = np.select([is_agreed, votes[:, POLYPHASE] > 0], [votes.argmax(axis=1), POLYPHASE], -1)
    phase = np.where(phase >= 0, phase, by_meters)
    seen = stated[(is_seen | network.meters.phase_known)[stated] & (phase[recorded[stated]] != POLYPHASE)]
    phase[recorded[seen]] = meter_phase[seen]
    return phase, np.isin(np.arange(len(phase)), recorded[seen])


def _primary(network: Network, wiring: Wiring, nodes: Ints) -> Wiring:
    """The closed MV lines as one tree over these nodes: where the drawing has gaps, by the shortest ways across."""
    is_mv = np.zeros(len(wiring.xy), bool)
    is_mv[: len(network.nodes.xy)] = network.nodes.is_mv
    drawn = wiring.closed & is_mv[wiring.ends[:, 0]]
    nodes = np.unique(nodes)
    near = cKDTree(wiring.xy[nodes]).query(wiring.xy[nodes], min(NEAREST, len(nodes)))[1].reshape(len(nodes), -1)
    # The nodes in their order are offers too, which joins clusters that lie further apart than any of their members.
    offers = np.vstack([np.c_[nodes.repeat(near.shape[1]), nodes[near.ravel()]], np.c_[nodes[:-1], nodes[1:]]])
    gaps = offers[joining(len(wiring.xy), wiring.ends[drawn], offers, wiring.distance_m(*offers.T))]
    whole = replace(wiring.with_cables(gaps), closed=np.r_[drawn, np.ones(len(gaps), bool)])
    part = components(len(whole.xy), whole.ends[whole.closed])
    sources = wiring.roots[is_mv[wiring.roots] & (part[wiring.roots] == part[nodes[0]])]
    on_trunk = network.segments.ends[network.segments.is_mv & (_phase_counts(network) > 1), 0]
    return replace(whole, roots=np.r_[sources, on_trunk[part[on_trunk] == part[nodes[0]]], nodes][:1])


def _phase_counts(network: Network) -> Ints:
    """For each segment; 0 or less if the records do not say."""
    lines = network.lines
    return network.by_segment(np.where(lines.phase_count > 0, lines.phase_count, _letter_counts(lines.phase)), -1)


def _laterals(network: Network, layout: Layout, tree: SupplyTree, node: Ints) -> Laterals:
    fed = np.flatnonzero((tree.edge >= 0) & (tree.edge < len(layout.segment)))
    segment = np.full(len(tree.parent), -1)
    segment[fed] = layout.segment[tree.edge[fed]]
    is_single = np.append(_phase_counts(network) == 1, False)[segment]
    # Followed up through single-phase spans alone, the walk ends at the lateral's first node.
    within = np.where(is_single & is_single[tree.parent], tree.parent, -1)
    first_place = along_paths(np.minimum, tree.start, within)
    first_node = np.where(is_single, np.argsort(tree.start)[first_place], -1)[node]
    letters = np.append(network.by_segment(network.lines.phase, ""), "")[segment[node]]
    tap_xy = layout.wiring.xy[np.where(first_node >= 0, tree.parent[first_node], node)]
    return Laterals(first_node, tap_xy, np.where(is_single[node], letters, ""))
