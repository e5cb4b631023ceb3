"""What the review panel fills in for the algorithms that plan and read answers."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from ...engine.fieldwork.folder import latest_plan
from ..origins import free_path
from .settings import last_plan


def plan_parameters(result: Path, picked: pd.DataFrame) -> dict[str, Any]:
    """Of the `picked` findings, those that are rejected or already with a crew are planned only if all are."""
    parameters = {"RESULT": str(result), "OUTPUT": str(free_path(result.parent, "field-work"))}
    if len(picked):
        reviews = set(picked.review) - {"resolved"}
        reviews = reviews & {"pending", "accepted"} or reviews or {"pending"}
        parameters |= {"FINDINGS": ",".join(picked.finding_id), "REVIEWS": ",".join(sorted(reviews))}
    return parameters


def answers_parameters(result: Path, findings: pd.DataFrame) -> dict[str, Any]:
    """With the newest plan for these findings: the last that was made in QGIS, or one beside the result."""
    folders = [Path(last)] if (last := last_plan()) else []
    with suppress(OSError):
        folders += result.parent.iterdir()
    return {"RESULT": str(result), "ANSWERS": str(latest_plan(folders, findings) or "")}
