"""Corrected copies of the records."""
