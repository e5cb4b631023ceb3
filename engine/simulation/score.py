"""Scoring an estimate against the truth and what was planted."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd
import shapely

from ..arrays import Bools
from ..findings.assessment import Assessment
from ..findings.finding import Finding
from ..findings.naming import best_naming
from ..network.model import Network
from ..network.trace import trace
from ..results.contents import Contents
from .mistakes import WIRING_KINDS
from .sites import Mistake
from .topology import feeder_groups

REACH_M = 30  # a crew sent this near will come upon the mistake


@dataclass(frozen=True)
class Score:
    found: tuple[Mistake, ...]
    missed: tuple[Mistake, ...]
    misnamed: tuple[Mistake, ...]  # found, but under another kind
    true_findings: tuple[Finding, ...]
    false_findings: tuple[Finding, ...]
    right: dict[str, float]  # the shares of meters given their true transformer, feeder and phase

    def counts(self, kind: str) -> tuple[int, int, int]:
        """Planted, found, and false findings."""
        found, missed, false = (
            sum(each.kind == kind for each in group) for group in (self.found, self.missed, self.false_findings)
        )
        return found + missed, found, false


def score_assessment(truth: Network, mistakes: Sequence[Mistake], records: Network, assessment: Assessment) -> Score:
    return _score(truth, mistakes, assessment.findings, assessment.supply.set_axis(records.meters.ids))


def score_result(truth: Network, mistakes: Sequence[Mistake], result: Contents) -> Score:
    table, meters = result.table("findings"), result.by_finding("finding_meters")
    findings = [
        Finding(
            row.kind,
            row.cause,
            row.confidence,
            truth.plane.shapes_to_metres(row.geometry).coords[0],
            tuple(each.meter_id for each in meters.get(row.finding_id, [])),
            row.explanation,
            row.suggestion,
        )
        for row in table[table["current"]].itertuples()
    ]
    return _score(truth, mistakes, findings, result.table("meters").set_index("meter_id"))


def _score(truth: Network, mistakes: Sequence[Mistake], findings: Sequence[Finding], supply: pd.DataFrame) -> Score:
    """`supply` is indexed by meter id. Flaws in the drawing are not scored, nor are the meters made bad."""
    findings = [finding for finding in findings if finding.kind != "drawing"]
    hits = np.array([[_points_to(f, mistake, truth) for f in findings] for mistake in mistakes], bool)
    hits = hits.reshape(len(mistakes), len(findings))
    found, true = np.count_nonzero(hits, axis=1) > 0, np.count_nonzero(hits, axis=0) > 0
    bad = [mistake.meters[0] for mistake in mistakes if mistake.kind == "bad_meter"]
    meters = truth.meters
    scored = ~np.isin(np.arange(len(meters.ids)), bad) & (meters.transformer_id != "")
    single = scored & np.isin(meters.phase, list("ABC"))
    radial = scored & ~_fed_two_ways(truth)
    supply = supply.reindex(meters.ids)[["transformer_id", "feeder_id", "phase"]].fillna("")
    right = {
        "transformer": _share((supply["transformer_id"].to_numpy() == meters.transformer_id)[radial]),
        "feeder": best_naming(meters.feeder_id[radial], supply["feeder_id"].to_numpy()[radial]),
        "phase": _share((supply["phase"].to_numpy() == meters.phase)[single]),
    }
    return Score(
        tuple(compress(mistakes, found)),
        tuple(compress(mistakes, ~found)),
        tuple(
            mistake
            for mistake, row in zip(mistakes, hits)
            if row.any() and mistake.kind not in {finding.kind for finding in compress(findings, row)}
        ),
        tuple(compress(findings, true)),
        tuple(compress(findings, ~true)),
        right,
    )


def _points_to(finding: Finding, mistake: Mistake, truth: Network) -> bool:
    """A mistake in the wiring may be found under another of the wiring kinds: the crew goes there all the same."""
    if mistake.kind in ("wrong_phase", "bad_meter"):
        return finding.kind == mistake.kind and truth.meters.ids[mistake.meters[0]] in finding.meter_ids
    kinds = WIRING_KINDS if mistake.kind in WIRING_KINDS else (mistake.kind,)
    return finding.kind in kinds and mistake.place.distance(shapely.Point(finding.xy)) <= REACH_M


def _fed_two_ways(truth: Network) -> Bools:
    """The meters on a loop between two feeders, which have no one true feeder."""
    tree = trace(truth)
    group = feeder_groups(truth, tree, truth.segments.closed)
    return pd.Series(tree.head).groupby(group).transform("nunique").to_numpy()[truth.meters.node] > 1


def _share(right: Bools) -> float:
    return float(right.mean()) if len(right) else 1.0
