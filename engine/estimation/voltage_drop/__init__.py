"""The method for ordinary meters. See docs/field-method.md."""
