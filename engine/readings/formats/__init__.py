"""Containers and file formats -> raw tables, read in pieces."""
