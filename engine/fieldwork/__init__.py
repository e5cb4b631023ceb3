"""Findings -> crew routes and packages."""
