"""Impedances from how the voltages answer to the metered loads. docs/planning.md has the equations."""
