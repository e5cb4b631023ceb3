"""Mend a recorded wiring: the search, rings and switching."""
