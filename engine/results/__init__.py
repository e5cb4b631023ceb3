"""The result's schema, storage and styles."""
