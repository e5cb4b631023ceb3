"""A network -> simulated voltages, for the demo, tests and planning."""
