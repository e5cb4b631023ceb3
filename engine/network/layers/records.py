"""Moved."""

from ..assets.lines import line_ids
from ..ids import numbered

__all__ = ["line_ids", "numbered"]
