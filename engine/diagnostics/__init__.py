"""Readings -> what was read, and what it can support."""
