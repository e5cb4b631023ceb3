"""The user's layers as clean tables."""
