"""The exceptions that callers are meant to catch."""


class GridLassoError(Exception):
    """Base of every error whose message is written for the user."""


class InputError(GridLassoError):
    """Bad input. The message names the file, the place, the cause and the remedy."""


class Cancelled(GridLassoError):
    """The user stopped the run."""
