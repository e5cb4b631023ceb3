"""Format 1 of the result. Fields may be added; none may be renamed or removed. See docs/result-format.md."""

from __future__ import annotations

from ..io.geopackage.table import Table

FORMAT_VERSION = 1
REVIEWS = ("pending", "accepted", "rejected", "dispatched", "resolved")
VERDICTS = ("confirmed", "unverified", "contradicted")
USABLE = ("good", "repaired")  # the qualities of meters whose readings were used
SURE = 0.9  # the confidence from which a statement counts as sure


def fields(spec: str) -> dict[str, str]:
    """From "name other:REAL"; a field is text unless it says otherwise."""
    parts = (item.partition(":") for item in spec.split())
    return {name: kind or "TEXT" for name, _, kind in parts}


BRANCHES = Table(
    "branches",
    "The estimated network at the end of the period read",
    fields("from_id to_id status confidence:REAL line_id transformer_id feeder_id colour:INTEGER"),
    "LINESTRING",
)
RECORDS = Table(
    "records",
    "The recorded lines, each with a verdict",
    fields("line_id verdict confidence:REAL state length_m:REAL contradicted_m:REAL unverified_m:REAL"),
    "LINESTRING",
    key="line_id",
)
STRETCHES = Table(
    "stretches",
    "The recorded graph: lines cut at every junction, and guessed links",
    fields("from_id to_id line_id verdict confidence:REAL state known:BOOLEAN length_m:REAL"),
    "LINESTRING",
)
METERS = Table(
    "meters",
    "Each meter's estimated supply, beside the recorded one",
    fields(
        "meter_id transformer_id feeder_id phase confidence:REAL"
        " recorded_transformer_id recorded_feeder_id recorded_phase quality node_id colour:INTEGER"
    ),
    "POINT",
    key="meter_id",
)
SUPPLIES = Table("supplies", "Transformers and feeder heads", fields("supply_id kind node_id"), "POINT", "supply_id")
FINDINGS = Table(
    "findings",
    "What to check, and what was decided",
    fields(
        "finding_id kind confidence:REAL meters:INTEGER explanation suggestion since:DATETIME until:DATETIME"
        " review note decided_at:DATETIME current:BOOLEAN cause"
    ),
    "POINT",
    key="finding_id",
)
CORRECTIONS = Table(
    "corrections",
    "The changes to the records that the findings suggest",
    fields("finding_id action line_id meter_id field value review lines_there:INTEGER"),
    "LINESTRING",
)
FINDING_METERS = Table("finding_meters", "The meters that each finding affects", fields("finding_id meter_id"))
EVIDENCE = Table(
    "evidence",
    "Voltage traces that show why each finding was made",
    fields(
        "finding_id meter_id channel:INTEGER role correlation:REAL nominal_v:REAL"
        " start:DATETIME interval_s:INTEGER vm_pu:BLOB"
    ),
)
ANSWERS = Table(
    "answers",
    "What crews saw on site",
    fields("visit_id finding_id outcome phase note photo crew answered_at:DATETIME"),
    key="visit_id",
)
RUN = Table(
    "run",
    "How this GridLasso result was made",
    fields(
        "format_version:INTEGER product_version method options inputs"
        " period_start:DATETIME period_end:DATETIME interval_s:INTEGER notes crs"
    ),
)

FINDING_PARTS = (CORRECTIONS, FINDING_METERS, EVIDENCE)  # rows that come and go with their finding
REVIEW_TABLES = (FINDINGS, *FINDING_PARTS, ANSWERS)
TABLES = {table.name: table for table in (BRANCHES, RECORDS, STRETCHES, METERS, SUPPLIES, *REVIEW_TABLES, RUN)}

# A comparison's layers, which are in a file of their own.
_CHANGE = fields("subject id change before after confidence:REAL")
CHANGED_POINTS = Table("changed_points", "Meters and findings that differ between two results", _CHANGE, "POINT")
CHANGED_LINES = Table("changed_lines", "Branches and records that differ between two results", _CHANGE, "LINESTRING")
