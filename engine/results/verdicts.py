"""The recorded network with its verdicts: stretch by stretch, and line by line."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..arrays import Bools, Floats, Texts
from ..findings.assessment import Assessment
from ..network.model import Network
from .drawing import segment_line_ids
from .schema import RECORDS, STRETCHES, VERDICTS


def stretch_table(network: Network, assessment: Assessment) -> pd.DataFrame:
    segments = network.segments
    return STRETCHES.frame(
        {
            "from_id": network.nodes.ids[segments.ends[:, 0]],
            "to_id": network.nodes.ids[segments.ends[:, 1]],
            "line_id": segment_line_ids(network),
            "verdict": assessment.verdict,
            "confidence": assessment.verdict_confidence,
            "state": _states(segments.closed),
            "known": segments.known,
            "length_m": np.round(segments.length_m, 2),
            "geometry": network.plane.shapes_to_crs(segments.geometry),
        }
    )


def record_table(network: Network, assessment: Assessment) -> pd.DataFrame:
    """A line is contradicted if any stretch is, confirmed if all are, and otherwise unverified."""
    lines, drawn = network.lines, network.segments.line >= 0
    line, count = network.segments.line[drawn], len(lines.ids)
    verdict, confidence = np.asarray(assessment.verdict)[drawn], np.asarray(assessment.verdict_confidence)[drawn]
    length_m = {
        name: np.bincount(line, network.segments.length_m[drawn] * (verdict == name), count) for name in VERDICTS
    }
    has = {name: np.bincount(line[verdict == name], minlength=count) > 0 for name in VERDICTS}
    confirmed = has["confirmed"] & ~has["unverified"]

    def extreme(pick: np.ufunc, stretches: Bools) -> Floats:
        values = np.full(count, np.nan)
        pick.at(values, line[stretches], confidence[stretches])
        return values

    # One wrong stretch makes a line wrong; it is right only as far as its weakest stretch is.
    wrong, right = extreme(np.fmax, verdict == "contradicted"), extreme(np.fmin, verdict != "contradicted")
    return RECORDS.frame(
        {
            "line_id": lines.ids,
            "verdict": np.select([has["contradicted"], confirmed], ["contradicted", "confirmed"], "unverified"),
            "confidence": np.where(has["contradicted"], wrong, right),
            "state": _states(lines.closed),
            "length_m": np.round(sum(length_m.values()), 2),
            "contradicted_m": np.round(length_m["contradicted"], 2),
            "unverified_m": np.round(length_m["unverified"], 2),
            "geometry": network.plane.shapes_to_crs(lines.geometry),
        }
    )


def _states(closed: Bools) -> Texts:
    return np.where(closed, "closed", "open").astype(object)
