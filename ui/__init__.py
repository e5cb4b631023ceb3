"""Thin ways in to the engine. Private."""
