"""The estimate dialog."""
