"""Findings about service transformers: a meter on another one, and one or a whole lateral on another phase."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ..arrays import Bools, Ints
from ..estimation.channels import PHASES
from ..estimation.priors import CLEAR_NATS
from ..estimation.topology import ServiceTransformers
from ..estimation.voltage_drop.service_transformers.records import recorded_supply
from ..graph import groups
from ..network.edits import Edit
from ..network.issues import listed
from .confidence import chance
from .edits import line_edits, supply_edits
from .estimated import EstimatedNetwork
from .evidence import Evidence
from .finding import Finding
from .labels import has_wrong_phase, wrong_phase


def service_transformer_findings(estimate: EstimatedNetwork, evidence: Evidence) -> list[Finding]:
    """Every wrong supply and wrong phase of the meters on service transformers, each cause once."""
    service = estimate.topology.service_transformers
    if service is None:
        return []
    writer = _Writer(estimate, evidence, service)
    moved, rephased = writer.moved_meters(), writer.rephased_transformers()
    is_explained = np.isin(writer.supply, np.concatenate([[], *rephased]))
    is_explained[moved] = True
    return [
        *map(writer.wrong_transformer, moved.tolist()),
        *map(writer.wrong_transformer_phase, rephased),
        *(wrong_phase(estimate, evidence, channel) for channel in writer.mislabelled_channels(is_explained).tolist()),
    ]


class _Writer:
    def __init__(self, estimate: EstimatedNetwork, evidence: Evidence, service: ServiceTransformers) -> None:
        self._estimate, self._evidence, self._service = estimate, evidence, service
        self._meters, self._supplies = estimate.network.meters, estimate.network.supplies
        self.supply = estimate.traced.supply[estimate.leaf]  # for each meter
        self._channel = np.full(len(self.supply), -1)  # for each meter on a service transformer, one of its channels
        self._channel[estimate.channels.meter] = np.arange(len(estimate.channels.meter))
        self._channel[~np.append(service.is_service, False)[self.supply]] = -1
        self._row_of = {name: row for row, name in enumerate(self._supplies.ids)}

    def moved_meters(self) -> Ints:
        """Those likelier than not on another transformer than recorded. A guess of the nearest is no record."""
        estimate, recorded = self._estimate, self._meters.transformer_id
        is_recorded = (recorded_supply(estimate.network) >= 0) & pd.Index(recorded).isin(self._supplies.ids)
        differs = recorded != estimate.transformer_ids[estimate.leaf]
        meters = np.flatnonzero((self._channel >= 0) & is_recorded & differs).tolist()
        log_odds = (estimate.connections.log_odds[self._changed_edges(meter)] for meter in meters)
        return np.array([meter for meter, odds in zip(meters, log_odds) if (odds > 0).any()], np.int64)

    def rephased_transformers(self) -> list[Ints]:
        """A group for each finding: most of a lateral together, and any other transformer alone."""
        service = self._service
        differs = (service.phase >= 0) & (service.recorded_phase >= 0) & (service.phase != service.recorded_phase)
        is_read = np.isin(np.arange(len(differs)), self.supply[self._channel >= 0])
        is_clear = differs & is_read & (service.phase_log_odds >= CLEAR_NATS)
        found = []
        for lateral in groups(service.lateral):
            wrong = lateral[differs[lateral]]
            is_whole = service.lateral[lateral[0]] >= 0 and 2 * len(wrong) > len(lateral) and is_clear[wrong].sum() > 1
            if is_whole and len(set(service.phase[wrong])) == 1:
                found.append(wrong)
            else:
                found += list(wrong[is_clear[wrong], None])
        return found

    def mislabelled_channels(self, is_explained: Bools) -> Ints:
        """Those whose meter's own field alone is wrong."""
        is_open = (self._channel >= 0) & ~is_explained
        return np.flatnonzero(has_wrong_phase(self._estimate) & is_open[self._estimate.channels.meter])

    def wrong_transformer(self, meter: int) -> Finding:
        estimate, name, supply = self._estimate, self._meters.ids[meter], self.supply[meter]
        old, new, edges = self._meters.transformer_id[meter], self._supplies.ids[supply], self._changed_edges(meter)
        text = f"Meter {name} is recorded on transformer {old}, and its voltage points to transformer {new}."
        phase_edits = self._phase_edits(np.array([meter]), estimate.connections.phase[self._channel[meter]])
        if phase_edits:
            text += f" It follows phase {phase_edits[0].value}, not {self._meters.phase[meter]}."
        there, here = self._supplies.node[[supply, self._row_of[old]]]
        traces, figures = None, f" It moves with no other home, and {new} has no other with readings."
        if (self._channel[self.supply == supply] >= 0).sum() > 1:
            traces, figures = self._evidence.of_supply(np.array([meter]), there, here, f"on {new}", f"on {old}")
        return Finding(
            "wrong_supply",
            key=name,
            confidence=float(chance(estimate.connections.log_odds[edges].min())),
            xy=tuple(self._meters.xy[meter]),
            meter_ids=(name,),
            explanation=text + figures,
            suggestion=f"Follow the service from the meter to its transformer. If that is {new}, record it.",
            edits=(
                *(line_edits(estimate, edges) if (estimate.line_ids[edges] != "").any() else []),
                *supply_edits(estimate, np.array([meter])),
                *phase_edits,
            ),
            traces=traces,
        )

    def wrong_transformer_phase(self, transformers: Ints) -> Finding:
        service, ids = self._service, list(self._supplies.ids[transformers])
        surest = transformers[np.argmax(service.phase_log_odds[transformers])]
        meters = np.flatnonzero(np.isin(self.supply, transformers))
        new = PHASES[service.phase[surest]]
        old = " or ".join(PHASES[each] for each in np.unique(service.recorded_phase[transformers]))
        channel = int(self._channel[meters].max())
        traces, figures = self._evidence.of_phase(
            channel, f"on phase {new}", f"on phase {PHASES[service.recorded_phase[surest]]}", without=meters
        )
        edits = [Edit("set_field", transformer_id=name, field="phase", value=new) for name in ids]
        finding = Finding(
            "wrong_phase",
            key=f"transformer {ids[0]}",
            confidence=float(chance(service.phase_log_odds[surest])),
            xy=tuple(self._supplies.xy[surest]),
            meter_ids=tuple(self._meters.ids[meters]),
            explanation=f"Transformer {ids[0]} is recorded on phase {old}, and its homes follow phase {new}.{figures}",
            suggestion=f"Check the transformer's tap. If it is on phase {new}, record that for it and its meters.",
            edits=(*edits, *self._phase_edits(meters, service.phase[surest])),
            traces=traces,
        )
        if len(ids) == 1:
            return finding
        return replace(
            finding,
            key=f"lateral of {ids[0]}",
            xy=tuple(service.tap_xy[surest]),
            explanation=f"The lateral that starts here is recorded on phase {old}, and the homes of its {len(ids)} "
            f"transformers {listed(ids)} follow phase {new}.{figures}",
            suggestion=f"Check the lateral's tap. If it is on phase {new}, record that for all that it feeds.",
        )

    def _changed_edges(self, meter: int) -> Ints:
        """The meter's new cable, and the edge that it replaces."""
        estimate = self._estimate
        path = estimate.tree.edge[estimate.tree.path_up(estimate.leaf[meter])]
        cause = estimate.connections.cause
        return np.flatnonzero(np.isin(cause, cause[path[estimate.is_changed[path]]]))

    def _phase_edits(self, meters: Ints, phase: int) -> list[Edit]:
        """For those of these meters that have one other letter on record."""
        return [
            Edit("set_field", meter_id=name, field="phase", value=PHASES[phase])
            for name, letters in zip(self._meters.ids[meters], self._meters.phase[meters])
            if len(letters) == 1 and letters != PHASES[phase]
        ]
