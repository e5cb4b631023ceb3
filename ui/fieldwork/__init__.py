"""Field work inside QGIS: work sheets, and the algorithms that plan and read answers."""
