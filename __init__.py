"""GridLasso: estimate what is really connected to what from smart-meter voltages."""
