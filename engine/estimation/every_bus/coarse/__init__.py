"""The default method for readings whose noise or rounding hides a bus's own load."""
