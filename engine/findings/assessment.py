"""What the voltages say about the network."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from ..arrays import Bools, Floats, Texts
from ..estimation.topology import Misfit
from .finding import Finding
from .impedance import ImpedanceAssessment

BRANCH_FIELDS = ("from_id", "to_id", "status", "confidence", "line_id", "transformer_id", "feeder_id", "geometry")
SUPPLY_FIELDS = ("transformer_id", "feeder_id", "phase", "confidence", "mv_feeder_id")


@dataclass(frozen=True)
class Assessment:
    method: str  # the method that ran, in a word or two
    branches: pd.DataFrame  # BRANCH_FIELDS; geometry in metres, running from `from_id` to `to_id`
    supply: pd.DataFrame  # SUPPLY_FIELDS; a row for each of `Network.meters`, "" where unknown
    verdict: Texts  # for each of `Network.segments`: confirmed, contradicted or unverified
    verdict_confidence: Floats  # the chance that the verdict, or for unverified the record, is right
    findings: tuple[Finding, ...] = ()
    notes: tuple[str, ...] = ()  # what was decided and why, in plain sentences; the misfits come first
    misfits: tuple[Misfit, ...] = ()  # parts about which nothing is claimed
    # For each of `Network.meters`: its voltages were studied, and fit the model. Only there does the absence of a
    # finding say anything. None stands for all meters.
    judged: Bools | None = None
    impedances: ImpedanceAssessment | None = None
    supply_phase: Texts | None = None  # for each of `Network.supplies`, on its MV side; "" where unknown
    supply_recorded_phase: Texts | None = None
