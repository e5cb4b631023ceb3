"""A wiring, the readings, and the voltage-drop model that ties the two together."""
