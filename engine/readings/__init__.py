"""Voltage files -> one clean table, and what was wrong with it."""
