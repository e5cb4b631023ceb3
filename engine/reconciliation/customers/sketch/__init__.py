"""Build a wiring where none is recorded."""
