"""The result's tables. Fields may be added; none may be renamed or removed. See docs/result-format.md."""

from __future__ import annotations

from dataclasses import replace

from ..io.geopackage.table import Table

FORMAT_VERSION = 2
REVIEWS = ("pending", "accepted", "rejected", "dispatched", "resolved")
CLOSED = ("rejected", "resolved")  # the reviews that leave nothing to do
VERDICTS = ("confirmed", "unverified", "contradicted")
USABLE = ("good", "repaired")  # the qualities of meters whose readings were used
SURE = 0.9  # the confidence from which a statement counts as sure
PRODUCT = "GridLasso"  # the author of what a run does to a finding


def fields(spec: str) -> dict[str, str]:
    """From "name other:REAL"; a field is text unless it says otherwise."""
    parts = (item.partition(":") for item in spec.split())
    return {name: kind or "TEXT" for name, _, kind in parts}


_IMPEDANCE = "kv:REAL cable_type r_ohm:REAL x_ohm:REAL r0_ohm:REAL x0_ohm:REAL ohm_basis"
_INTERVAL = "loop_r_low_ohm:REAL loop_r_high_ohm:REAL"

BRANCHES = Table(
    "branches",
    "The estimated network at the end of the period read",
    fields(
        f"from_id to_id status confidence:REAL line_id transformer_id feeder_id colour:INTEGER"
        f" level {_IMPEDANCE} {_INTERVAL}"
    ),
    "LINESTRING",
    key=("from_id", "to_id"),
)
RECORDS = Table(
    "records",
    "The recorded lines, each with a verdict",
    fields(
        "line_id verdict confidence:REAL state length_m:REAL contradicted_m:REAL unverified_m:REAL"
        " kind level in_service:BOOLEAN layer phase cable_type"
    ),
    "LINESTRING",
    key=("line_id",),
)
STRETCHES = Table(
    "stretches",
    "The recorded graph: lines cut at every junction, and guessed links",
    fields(
        "from_id to_id line_id verdict confidence:REAL state known:BOOLEAN length_m:REAL"
        f" kind level switch_id {_IMPEDANCE} extra_loop_r_ohm:REAL extra_cause"
    ),
    "LINESTRING",
    key=("from_id", "to_id"),
)
METERS = Table(
    "meters",
    "Each meter's estimated supply, beside the recorded one",
    fields(
        "meter_id transformer_id feeder_id phase confidence:REAL"
        " recorded_transformer_id recorded_feeder_id recorded_phase quality node_id colour:INTEGER"
        " judged:BOOLEAN mv_feeder_id"
        f" loop_r_ohm:REAL {_INTERVAL} ohm_basis kw:REAL kvar:REAL peak_kw:REAL peak_kvar:REAL"
    ),
    "POINT",
    key=("meter_id",),
)
LOADS = Table("unmetered", "Customers with no smart meter", fields("load_id phase node_id"), "POINT", ("load_id",))
SUPPLIES = Table(
    "supplies",
    "Transformers and feeder heads",
    fields(
        "supply_id kind node_id meters:INTEGER hv_node_id kva:REAL phase recorded_phase"
        " kv:REAL hv_kv:REAL busbar_pu:REAL phase_order"
        " proof_meters:INTEGER proof_days:REAL recorded_rms_v:REAL corrected_rms_v:REAL"
    ),
    "POINT",
    key=("supply_id",),
)
SWITCHES = Table(
    "switch_points",
    "The recorded switches, each with a verdict",
    fields("switch_id cabinet_id line_id state verdict confidence:REAL"),
    "POINT",
    key=("switch_id",),
)
FINDINGS = Table(
    "findings",
    "What to check, and what was decided",
    fields(
        "finding_id kind confidence:REAL meters:INTEGER explanation suggestion since:DATETIME until:DATETIME"
        " review note decided_at:DATETIME current:BOOLEAN cause"
        " rank:INTEGER address decided_by first_seen:DATETIME last_seen:DATETIME conflict"
        " choice_of choice_id replaced_suggestion loop_r_ohm:REAL"
    ),
    "POINT",
    key=("finding_id",),
)
CORRECTIONS = Table(
    "corrections",
    "The changes to the records that the findings suggest",
    fields("finding_id action line_id meter_id field value review lines_there:INTEGER switch_id cabinet_id supply_id"),
    "LINESTRING",
    key=("finding_id", "action", "meter_id", "field"),
)
REPLACED = replace(CORRECTIONS, name="replaced_corrections", description="Suggestions that a person has changed")
FINDING_METERS = Table(
    "finding_meters",
    "The meters that each finding affects",
    fields("finding_id meter_id"),
    key=("finding_id", "meter_id"),
)
EVIDENCE = Table(
    "evidence",
    "Voltage traces that show why each finding was made",
    fields(
        "finding_id meter_id channel:INTEGER role correlation:REAL nominal_v:REAL"
        " start:DATETIME interval_s:INTEGER vm_pu:BLOB"
    ),
    key=("finding_id", "role"),
)
HISTORY = Table(
    "finding_history",
    "What happened to each finding, and who did it",
    fields("finding_id at:DATETIME author event review review_before text"),
    key=("finding_id", "event", "text"),
)
_ANSWER = "visit_id finding_id outcome phase note photo crew answered_at:DATETIME fed_from source"
ANSWERS = Table(
    "answers",
    "What crews saw on site",
    fields(f"{_ANSWER} confidence:REAL period_end:DATETIME disputed:BOOLEAN"),
    key=("visit_id",),
)
ANSWER_LOG = Table("answer_log", "Every version of an answer that was read", fields(_ANSWER), key=("visit_id",))
RUN = Table(
    "run",
    "How this GridLasso result was made",
    fields(
        "format_version:INTEGER product_version method options inputs"
        " period_start:DATETIME period_end:DATETIME interval_s:INTEGER notes crs misfits earlier chosen_fields layers"
    ),
)

FINDING_PARTS = (CORRECTIONS, REPLACED, FINDING_METERS, EVIDENCE, HISTORY)  # they come and go with their finding
REVIEW_TABLES = (FINDINGS, *FINDING_PARTS, ANSWERS, ANSWER_LOG)
_NETWORK_TABLES = (BRANCHES, RECORDS, STRETCHES, METERS, LOADS, SUPPLIES, SWITCHES)
TABLES = {table.name: table for table in (*_NETWORK_TABLES, *REVIEW_TABLES, RUN)}

# The user's own values on rows that the latest run lacks. See own_fields.py.
KEPT_VALUES = Table("kept_values", "Your own fields' values for rows that are absent", fields("layer key field value"))

# A comparison's layers, which are in a file of their own.
_CHANGE = fields("subject id change before after confidence:REAL")
CHANGED_POINTS = Table("changed_points", "Meters and findings that differ between two results", _CHANGE, "POINT")
CHANGED_LINES = Table("changed_lines", "Branches and records that differ between two results", _CHANGE, "LINESTRING")
FINDING_STATES = Table(
    "finding_states",
    "What became of each finding between two results",
    fields("finding_id kind state sentence confidence:REAL"),
    "POINT",
)
