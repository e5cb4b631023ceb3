"""Files, with no knowledge of networks or voltages."""
