"""Timestamps, and the grid that all meters are put on."""
