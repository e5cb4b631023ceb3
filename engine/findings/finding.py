"""One cause for which the records and the voltages disagree."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..network.edits import Edit
from .kinds import Kind


@dataclass(frozen=True)
class EvidenceTraces:
    """Rows of the readings whose voltages, plotted together, show why a finding was made."""

    subject: int
    recorded: tuple[int, ...] = ()  # its neighbours according to the records
    estimated: tuple[int, ...] = ()  # its neighbours according to the voltages


@dataclass(frozen=True)
class Finding:
    kind: Kind
    key: str  # names the cause in the user's own ids, so that it is the same from run to run
    confidence: float
    xy: tuple[float, float]  # where a crew would go, in metres
    meter_ids: tuple[str, ...]
    explanation: str
    suggestion: str
    edits: tuple[Edit, ...] = ()
    traces: EvidenceTraces | None = None
    since: np.datetime64 | None = None
    until: np.datetime64 | None = None
