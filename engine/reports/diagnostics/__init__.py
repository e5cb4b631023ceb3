"""What the data can support. See docs/diagnostics.md."""
