"""The confidence of findings that are read off the files: bad meters and flaws in the drawing."""

from __future__ import annotations

from typing import Any


def succession(evidence_for: Any, evidence_against: Any) -> Any:
    """Laplace's rule of succession, on two counts or arrays of counts. With no evidence it gives a half."""
    return (evidence_for + 1) / (evidence_for + evidence_against + 2)
