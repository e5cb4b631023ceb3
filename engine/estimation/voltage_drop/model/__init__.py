"""The voltage-drop model and what it is fitted to."""
