"""Findings from a meter at every bus."""
