"""The GeoPackage, review decisions, corrections and the report."""
