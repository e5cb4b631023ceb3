"""Findings about what the meter layer's own fields say: phase and, with no drawing, transformer and feeder."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from ...estimation.channels import PHASES
from ...estimation.wiring import CLEAR_NATS, RECORD_NATS
from ...network.edits import Edit
from ..finding import Finding
from .estimate import Estimate, chance
from .explain import supply_edits
from .tables import supply_odds
from .witness import Evidence


def wrong_phases(estimate: Estimate, evidence: Evidence) -> list[Finding]:
    channels, outcome, meters, found = estimate.channels, estimate.outcome, estimate.network.meters, []
    differs = channels.is_single & (channels.recorded_phase >= 0) & (channels.recorded_phase != outcome.phase)
    for channel in np.flatnonzero(differs & (outcome.phase_log_odds >= CLEAR_NATS)).tolist():
        meter, witnesses = channels.meter[channel], evidence.of_phase(channel)
        name, old, new = meters.ids[meter], PHASES[channels.recorded_phase[channel]], PHASES[outcome.phase[channel]]
        text = f"Meter {name} is recorded on phase {old}, and its voltage follows phase {new}."
        text += evidence.sentence(witnesses, f"on phase {new}", f"on phase {old}")
        confidence, edit = (
            float(chance(outcome.phase_log_odds[channel])),
            Edit("set_field", "", None, name, "phase", new),
        )
        advice = f"Record phase {new}."
        found.append(
            Finding("wrong_phase", name, confidence, tuple(meters.xy[meter]), (name,), text, advice, (edit,), witnesses)
        )
    return found


def wrong_supplies(estimate: Estimate, evidence: Evidence) -> list[Finding]:
    """Neighbours on the estimated network that share one wrong label are one finding."""
    meters, leaf, tree = estimate.network.meters, estimate.layout.leaf, estimate.tree
    labels = np.c_[meters.transformer_id, meters.feeder_id]
    found = np.c_[estimate.transformer_ids[leaf], estimate.feeder_ids[leaf]]
    differs = (labels != found) & (labels != "") & (found != "")
    # Feeders that were split or joined wrongly would also disagree with the records; transformers hardly ever are.
    structure = supply_odds(estimate)[leaf] - RECORD_NATS * ~differs[:, 0]
    odds = np.minimum(estimate.outcome.support[tree.edge[leaf]] - 2 * RECORD_NATS, structure)
    is_wrong = differs.any(axis=1) & (odds > CLEAR_NATS)
    alike = defaultdict(list)
    for meter in np.flatnonzero(is_wrong):
        alike[(*labels[meter], tree.feeder[leaf[meter]])].append(meter)
    findings = []
    for group in map(np.array, alike.values()):
        first = group[np.argmin(tree.depth_m[leaf[group]])]
        old, new = (" / ".join(filter(None, names[first, labels[first] != ""])) for names in (labels, found))
        peers = np.flatnonzero((labels == labels[first]).all(axis=1) & ~is_wrong)
        peer = leaf[peers[np.argmin(estimate.wiring.distance_m(leaf[peers], leaf[first]))]] if len(peers) else None
        witnesses, ids = evidence.of_supply(group, leaf[first], peer), tuple(meters.ids[group])
        text = f"{len(ids)} meters are" if len(ids) > 1 else f"Meter {ids[0]} is"
        text += f" recorded under {old} and fed from {new}." + evidence.sentence(witnesses, f"on {new}", f"on {old}")
        confidence, xy, edits = float(chance(odds[group].min())), tuple(meters.xy[first]), supply_edits(estimate, group)
        findings.append(
            Finding("wrong_supply", ids[0], confidence, xy, ids, text, f"Record {new}.", tuple(edits), witnesses)
        )
    return findings
