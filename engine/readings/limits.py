"""Limits on an export, set above what a large utility brings. Past them the input is taken to be a mistake."""

MAX_METERS = 5_000_000  # ids in one export
MAX_READINGS = 20_000_000_000  # cells of the clean table: a million three-phase meters for two months of quarter hours
MAX_TIMES = 600_000  # a year of minutes
MAX_SPAN_DAYS = 3660

# Fewer than a day of hourly readings cannot show which meters move together.
MIN_READINGS = 24
