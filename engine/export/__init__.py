"""A result as a power-flow model for planners."""
