"""Findings about what the meter layer's own fields say: phase and, with no drawing, transformer and feeder."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
import pandas as pd

from ..arrays import Bools
from ..estimation.channels import PHASES
from ..estimation.priors import CLEAR_NATS, RECORD_NATS
from ..estimation.seen import seen_by_crews
from ..network.edits import Edit
from .confidence import chance, supply_log_odds
from .edits import supply_edits
from .estimated import EstimatedNetwork
from .evidence import Evidence
from .finding import Finding
from .wording import meters_are


def wrong_phases(estimate: EstimatedNetwork, evidence: Evidence) -> list[Finding]:
    is_wrong = has_wrong_phase(estimate) & ~estimate.is_secondary[estimate.channels.leaf]
    return [wrong_phase(estimate, evidence, channel) for channel in np.flatnonzero(is_wrong).tolist()]


def has_wrong_phase(estimate: EstimatedNetwork) -> Bools:
    """For each channel: it is a single-phase meter's, and clearly on another phase than recorded."""
    channels, found = estimate.channels, estimate.connections
    differs = channels.is_single & (channels.recorded_phase >= 0) & (channels.recorded_phase != found.phase)
    return differs & (found.phase_log_odds >= CLEAR_NATS)


def wrong_phase(estimate: EstimatedNetwork, evidence: Evidence, channel: int) -> Finding:
    channels, found, meters = estimate.channels, estimate.connections, estimate.network.meters
    meter = channels.meter[channel]
    name, old, new = meters.ids[meter], PHASES[channels.recorded_phase[channel]], PHASES[found.phase[channel]]
    traces, figures = evidence.of_phase(channel, f"on phase {new}", f"on phase {old}")
    return Finding(
        "wrong_phase",
        key=name,
        confidence=float(chance(found.phase_log_odds[channel])),
        xy=tuple(meters.xy[meter]),
        meter_ids=(name,),
        explanation=f"Meter {name} is recorded on phase {old}, and its voltage follows phase {new}.{figures}",
        suggestion=f"Record phase {new}.",
        edits=(Edit("set_field", meter_id=name, field="phase", value=new),),
        traces=traces,
    )


def wrong_supplies(estimate: EstimatedNetwork, evidence: Evidence) -> list[Finding]:
    """With no drawing: the meters of one estimated feeder that share one wrong label are one finding."""
    network, leaf, tree = estimate.network, estimate.leaf, estimate.tree
    if estimate.is_drawn:
        return []
    meters = network.meters
    labels = np.c_[meters.transformer_id, meters.feeder_id]
    found = np.c_[estimate.transformer_ids[leaf], estimate.feeder_ids[leaf]]
    if network.segments.is_mv.any():  # the recorded feeder is then an MV feeder
        labels[:, 1] = ""
    differs = (labels != found) & (labels != "") & (found != "") & _is_open_to_doubt(estimate)
    # Feeders that were split or joined wrongly would also disagree with the records; transformers hardly ever are.
    of_feeder = supply_log_odds(estimate)[leaf] - RECORD_NATS * ~differs[:, 0]
    of_meter = estimate.connections.support[tree.edge[leaf]] - 2 * RECORD_NATS
    log_odds = np.minimum(of_meter, of_feeder)
    is_wrong = differs.any(axis=1) & (log_odds > CLEAR_NATS)
    alike = defaultdict(list)
    for meter in np.flatnonzero(is_wrong):
        alike[(*labels[meter], tree.feeder[leaf[meter]])].append(meter)

    findings = []
    for group in map(np.array, alike.values()):
        top, ids = group[np.argmin(tree.depth_m[leaf[group]])], tuple(meters.ids[group])
        old, new = (" / ".join(filter(None, names[top, labels[top] != ""])) for names in (labels, found))
        peers = leaf[(labels == labels[top]).all(axis=1) & ~is_wrong]
        peer = peers[np.argmin(estimate.wiring.distance_m(peers, leaf[top]))] if len(peers) else None
        traces, figures = evidence.of_supply(group, leaf[top], peer, f"on {new}", f"on {old}")
        findings.append(
            Finding(
                "wrong_supply",
                key=ids[0] if estimate.topology.branches is None else meters.ids[top],  # as stored results have it
                confidence=float(chance(log_odds[group].min())),
                xy=tuple(meters.xy[top]),
                meter_ids=ids,
                explanation=f"{meters_are(ids)} recorded under {old} and fed from {new}.{figures}",
                suggestion=f"Check on site, then record {new}.",
                edits=tuple(supply_edits(estimate, group)),
                traces=traces,
            )
        )
    return findings


def _is_open_to_doubt(estimate: EstimatedNetwork) -> Bools:
    """Meters x 2: whether the voltages may overrule the recorded transformer, and the recorded feeder."""
    network = estimate.network
    meters, supplies = network.meters, network.supplies
    is_studied = np.isin(np.arange(len(meters.ids)), estimate.channels.meter) & ~estimate.is_secondary[estimate.leaf]
    is_studied &= ~pd.Index(meters.ids).isin(supplies.hv_meter)  # its field names the transformer that it feeds
    # A transformer that the layer lacks may be the right one, or the same one under another name.
    is_listed = pd.Index(meters.transformer_id).isin(supplies.ids) | supplies.is_head.all()
    is_unseen = [seen_by_crews(network, field) == "" for field in ("transformer_id", "feeder_id")]
    return np.c_[is_listed & is_unseen[0], is_unseen[1]] & is_studied[:, None]
