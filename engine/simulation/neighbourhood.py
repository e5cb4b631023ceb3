"""Moved."""

from ..network.neighbourhood import nearby_meters, network_around

__all__ = ["nearby_meters", "network_around"]
