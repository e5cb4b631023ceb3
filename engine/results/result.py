"""Moved to review/result.py."""

from ..review.result import Result

__all__ = ["Result"]
