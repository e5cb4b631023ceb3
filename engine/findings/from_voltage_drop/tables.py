"""An estimate as the rows of the result: branches, each meter's supply, and each segment's verdict."""

from __future__ import annotations

import numpy as np
import pandas as pd
import shapely

from ...arrays import Floats, Texts
from ...estimation.channels import PHASES
from ...estimation.voltage_drop.model.phases import PHASE_RECORD_NATS
from ...estimation.wiring import RECORD_NATS, SHORTEST_M
from ...network.trace import along_paths
from .estimate import Estimate, chance

CONFIRMING_NATS = 4.0  # the voltages alone make it fifty times likelier than the next best supply


def branches(estimate: Estimate) -> pd.DataFrame:
    wiring, outcome, ids = estimate.wiring, estimate.outcome, estimate.node_ids
    edges = np.flatnonzero(wiring.closed & (ids[wiring.ends[:, 0]] != ids[wiring.ends[:, 1]]))
    first, last = estimate.runs(edges)
    ends, shapes = np.c_[wiring.ends[first, 0], wiring.ends[last, 1]], estimate.geometry(first, last)
    for stub in np.flatnonzero(shapely.length(shapes) == 0):  # a line of no length is not valid
        shapes[stub] = shapely.linestrings(wiring.xy[ends[stub]] + [[0, 0], [SHORTEST_M, 0]])
    backwards = estimate.tree.depth_m[ends[:, 0]] > estimate.tree.depth_m[ends[:, 1]]
    ends[backwards], shapes[backwards] = ends[backwards, ::-1], shapely.reverse(shapes[backwards])
    status = np.where(outcome.support[first] >= CONFIRMING_NATS, "confirmed", "unverified").astype(object)
    status[estimate.is_cable[first] | ~np.append(estimate.network.segments.closed, True)[estimate.segment[first]]] = (
        "new"
    )
    return pd.DataFrame(
        {
            "from_id": ids[ends[:, 0]],
            "to_id": ids[ends[:, 1]],
            "status": status if estimate.network.is_drawn else "estimated",
            "confidence": chance(outcome.log_odds[first]),
            "line_id": estimate.line_ids[first],
            "transformer_id": estimate.transformer_ids[ends[:, 1]],
            "feeder_id": estimate.feeder_ids[ends[:, 1]],
            "geometry": shapes,
        }
    )


def verdicts(estimate: Estimate) -> tuple[Texts, Floats]:
    segments, outcome = estimate.network.segments, estimate.outcome
    edges = np.flatnonzero(estimate.segment >= 0)
    segment = estimate.segment[edges]
    is_changed = outcome.closed[edges] != segments.closed[segment]
    edges = edges[np.lexsort((outcome.support[edges], ~is_changed, segment))]
    edges = edges[np.unique(segment, return_index=True)[1]]  # of each segment a changed piece, else the weakest
    verdict = np.where(outcome.support[edges] >= CONFIRMING_NATS, "confirmed", "unverified").astype(object)
    verdict[outcome.closed[edges] != segments.closed] = "contradicted"
    return verdict, chance(outcome.log_odds[edges])


def supply(estimate: Estimate) -> pd.DataFrame:
    meters, channels, leaf = estimate.network.meters, estimate.channels, estimate.layout.leaf
    bits = np.bincount(channels.meter, 1 << estimate.outcome.phase, len(leaf)).astype(int) * channels.has_phases
    found = ["".join(name for bit, name in enumerate(PHASES) if value >> bit & 1) for value in bits]
    # A record with more letters stands: the meter has no readings, or not all its channels were exported.
    phase = [old if len(old) > len(new) else new for old, new in zip(meters.phase, found)]
    phase_log_odds = np.where(np.isin(meters.phase, list(PHASES)), PHASE_RECORD_NATS - np.log(2), np.inf)
    phase_log_odds[channels.meter] = np.where(
        channels.is_single & ~channels.phase_known, estimate.outcome.phase_log_odds, np.inf
    )
    transformer_id, feeder_id = estimate.transformer_ids[leaf], estimate.feeder_ids[leaf]
    odds = np.minimum(supply_odds(estimate)[leaf], phase_log_odds)
    if not estimate.network.is_drawn:
        unplaced = ~np.isin(np.arange(len(leaf)), channels.meter)
        transformer_id[unplaced], feeder_id[unplaced] = meters.transformer_id[unplaced], meters.feeder_id[unplaced]
        odds[unplaced] = np.minimum(RECORD_NATS, phase_log_odds[unplaced])
    confidence = np.where(transformer_id + feeder_id == "", 0, chance(odds))
    return pd.DataFrame(
        {"transformer_id": transformer_id, "feeder_id": feeder_id, "phase": phase, "confidence": confidence}
    )


def supply_odds(estimate: Estimate) -> Floats:
    """For each node, the log odds that its feeder is right: those of the weakest link on the way to its supply."""
    outcome = estimate.outcome
    # With no drawing, a cable's own odds are about the very joint, and only its support is about the feeder.
    odds = np.append(outcome.log_odds if estimate.network.is_drawn else outcome.support, np.inf)[estimate.tree.edge]
    return along_paths(np.minimum, odds, estimate.tree.parent)
