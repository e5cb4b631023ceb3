"""Decisions and crews' answers, and carrying them from run to run."""
