"""Joining up the drawing."""
