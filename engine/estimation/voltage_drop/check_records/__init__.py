"""Testing a drawn network against the voltages."""
