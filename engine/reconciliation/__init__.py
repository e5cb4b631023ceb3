"""Evidence and records -> supply, verdicts, findings."""
