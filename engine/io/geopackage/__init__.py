"""Reading and writing GeoPackages."""
