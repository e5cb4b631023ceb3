"""Layers -> clean tables of customers, lines and plant: in metres, sorted by id, each id once."""
