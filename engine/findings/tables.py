"""An estimate as the rows of the result: branches, each meter's supply, and each segment's verdict."""

from __future__ import annotations

import numpy as np
import pandas as pd
import shapely

from ..arrays import Floats, Texts
from ..estimation.channels import PHASES
from ..estimation.priors import CERTAIN_NATS
from ..estimation.seen import seen_by_crews
from ..estimation.topology import BranchList
from ..estimation.wiring import SHORTEST_M
from ..network.model import HIGHEST_LV_KV
from ..readings.table import Readings
from .confidence import CONFIRMING_NATS, SUREST, chance, earned, supply_log_odds, untested_log_odds, verdicts_on
from .estimated import EstimatedNetwork


def branch_list(estimate: EstimatedNetwork) -> BranchList:
    """The method's own branches that are closed, or else each closed stretch."""
    wiring, given = estimate.wiring, estimate.topology.branches
    if given is not None:
        kept = wiring.closed[given.edge]
        row = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)
        return BranchList(
            given.ends[kept], given.edge[kept], given.log_odds[kept], given.geometry[kept], row[given.of_edge]
        )
    ids = estimate.node_ids[wiring.ends]
    edges = np.flatnonzero(wiring.closed & (ids[:, 0] != ids[:, 1]))
    first, last = estimate.runs(edges)
    ends, shapes = np.c_[wiring.ends[first, 0], wiring.ends[last, 1]], estimate.geometry(first, last)
    backwards = estimate.tree.depth_m[ends[:, 0]] > estimate.tree.depth_m[ends[:, 1]]
    ends[backwards], shapes[backwards] = ends[backwards, ::-1], shapely.reverse(shapes[backwards])
    of_edge = np.full(len(wiring.ends), -1)
    of_edge[edges] = np.searchsorted(first, edges, side="right") - 1
    return BranchList(ends, first, estimate.connections.log_odds[first], shapes, of_edge)


def branches(estimate: EstimatedNetwork, listed: BranchList) -> pd.DataFrame:
    ends, edge, shapes = listed.ends, listed.edge, listed.geometry.copy()
    for stub in np.flatnonzero(shapely.length(shapes) == 0):  # a line of no length is not valid
        shapes[stub] = shapely.linestrings(estimate.wiring.xy[ends[stub]] + [[0, 0], [SHORTEST_M, 0]])
    is_confirmed = np.minimum(estimate.connections.support[edge], listed.log_odds) >= CONFIRMING_NATS
    is_new = (estimate.is_cable | ~estimate.by_edge(estimate.network.segments.closed, True))[edge]
    found = estimate.connections
    replaces_record = np.isin(
        found.cause[edge], found.cause[estimate.is_changed & ~found.closed & ~estimate.wiring.is_guess]
    )
    is_sketch = estimate.is_sketched[edge] | (is_new & estimate.is_secondary[ends[:, 1]] & ~replaces_record)
    status = np.select([is_sketch, is_new, is_confirmed], ["estimated", "new", "confirmed"], "unverified")
    from_ids = pd.Index(estimate.node_ids[ends[:, 0]], object)
    is_certain = estimate.wiring.prior_log_odds[edge] >= CERTAIN_NATS
    is_certain |= np.isin(edge, estimate.topology.transformers) & from_ids.isin(estimate.network.supplies.hv_meter)
    return pd.DataFrame(
        {
            "from_id": from_ids.to_numpy(),
            "to_id": estimate.node_ids[ends[:, 1]],
            "status": status.astype(object),
            "confidence": np.where(is_certain, 1, chance(earned(estimate, listed.log_odds, edge))),
            "line_id": estimate.line_ids[edge],
            "transformer_id": estimate.transformer_ids[ends[:, 1]],
            "feeder_id": estimate.feeder_ids[ends[:, 1]],
            "geometry": shapes,
        }
    )


def verdicts(estimate: EstimatedNetwork) -> tuple[Texts, Floats]:
    """For each segment: that of a piece which changed, else that of its weakest. One that was not studied has none."""
    found, recorded_closed = estimate.connections, estimate.network.segments.closed
    edges = np.flatnonzero(estimate.topology.segment >= 0)
    segment = estimate.topology.segment[edges]
    order = np.lexsort((found.support[edges], found.closed[edges] == recorded_closed[segment], segment))
    studied, first = np.unique(segment[order], return_index=True)
    verdict = np.full(len(recorded_closed), "unverified", object)
    confidence = np.full(len(recorded_closed), chance(untested_log_odds(estimate)))
    verdict[studied], confidence[studied] = verdicts_on(estimate, edges[order[first]], recorded_closed[studied])
    return verdict, confidence


def supply(estimate: EstimatedNetwork, readings: Readings) -> pd.DataFrame:
    network, channels, leaf = estimate.network, estimate.channels, estimate.leaf
    meters, untested = network.meters, untested_log_odds(estimate)
    names = {"transformer_id": estimate.transformer_ids[leaf], "feeder_id": estimate.feeder_ids[leaf]}
    log_odds = supply_log_odds(estimate)[leaf]
    if not estimate.is_drawn:
        is_studied = np.isin(np.arange(len(leaf)), channels.meter)
        by_record = ~is_studied | (names["transformer_id"] + names["feeder_id"] == "")
        names = {field: np.where(by_record, getattr(meters, field), found) for field, found in names.items()}
        log_odds[by_record] = untested
    elif len(network.supplies.ids):
        # Where the drawing has one level, an MV meter is traced to one of the transformers that it feeds.
        is_mv = np.isin(np.arange(len(leaf)), channels.meter[readings.nominal_v[channels.row] > 1000 * HIGHEST_LV_KV])
        feeds_lv = names["transformer_id"][np.setdiff1d(channels.meter, np.flatnonzero(is_mv))]
        is_above = is_mv & pd.Series(names["transformer_id"]).isin(feeds_lv).to_numpy()
        names = {field: np.where(is_above, "", found) for field, found in names.items()}
    is_unnamed = estimate.is_secondary[leaf] & (names["feeder_id"] == "")
    names["feeder_id"] = np.where(is_unnamed, meters.feeder_id, names["feeder_id"])
    seen = {field: seen_by_crews(network, field) for field in names}
    for field, values in seen.items():
        names[field] = np.where(values != "", values, names[field])
    is_seen = (seen["feeder_id"] != "") | ((seen["transformer_id"] != "") & (names["feeder_id"] == ""))
    phase, phase_log_odds = _phases(estimate, untested)
    confidence = np.minimum(np.where(is_seen, SUREST, chance(log_odds)), chance(phase_log_odds))
    confidence[names["transformer_id"] + names["feeder_id"] == ""] = 0
    mv_feeder_id = np.append(estimate.feeder_ids, "")[estimate.mv_node]
    return pd.DataFrame({**names, "phase": phase, "confidence": confidence, "mv_feeder_id": mv_feeder_id})


def supply_phases(estimate: EstimatedNetwork) -> tuple[Texts, Texts]:
    """For each supply, its phase as estimated and as recorded."""
    recorded, found = estimate.network.supplies.phase, estimate.topology.service_transformers
    if found is None:
        return recorded, recorded
    letters = np.array(list(PHASES), object)
    recorded = np.where(found.recorded_phase >= 0, letters[found.recorded_phase], recorded)
    return np.where(found.phase >= 0, letters[found.phase], recorded), recorded


def _phases(estimate: EstimatedNetwork, untested: float) -> tuple[Texts, Floats]:
    """For each meter, its letters and their log odds."""
    meters, channels, found = estimate.network.meters, estimate.channels, estimate.connections
    bits = np.bincount(channels.meter, 1 << found.phase, len(meters.ids)).astype(int) * channels.has_phases
    letters = np.array(["".join(name for bit, name in enumerate(PHASES) if value >> bit & 1) for value in range(8)])
    seen = seen_by_crews(estimate.network, "phase")
    recorded = np.where(seen != "", seen, meters.phase)
    # A record with more letters stands: the meter has no readings, or not all its channels were exported.
    phase = [old if len(old) > len(new) else new for old, new in zip(recorded, letters[np.minimum(bits, 7)].tolist())]
    is_untested = np.isin(recorded, list(PHASES)) & ~meters.phase_known & (seen == "")
    log_odds = np.where(is_untested, untested, np.inf)
    is_tested = channels.is_single & ~channels.phase_known
    log_odds[channels.meter] = np.where(is_tested, found.phase_log_odds, np.inf)
    return np.array(phase, object), log_odds
