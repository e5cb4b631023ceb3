"""Findings from ordinary meters."""
