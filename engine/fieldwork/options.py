"""What a planner can set."""

from __future__ import annotations

from dataclasses import dataclass

from ..options import option


@dataclass(frozen=True)
class PlanOptions:
    crews: int = option(1, "Crews", "How many crews work each day.", "integer", minimum=1, maximum=100, advanced=False)
    days: int = option(
        1,
        "Days",
        "How many days to plan. What settles most comes first.",
        "integer",
        minimum=1,
        maximum=60,
        advanced=False,
    )
    shift_hours: float = option(
        8.0,
        "Shift length (hours)",
        "From leaving the depot to being back, without breaks.",
        "number",
        minimum=0.25,
        maximum=24,
        advanced=False,
    )
    site_minutes: float = option(
        30.0, "Time at a site (minutes)", "For a stop with one finding.", "number", minimum=1, advanced=False
    )
    depot: str = option(
        "",
        "Depot",
        "Where each shift starts and ends: X,Y in the result's coordinates, or in others as in "
        "'7.88,48.45 [EPSG:4326]'. Without it, shifts start in the middle of the findings.",
        advanced=False,
    )
    draft: bool = option(
        False, "Draft", "Write the plan, but do not mark its findings as dispatched.", "flag", advanced=False
    )
    extra_minutes: float = option(
        10.0,
        "Time for each further finding (minutes)",
        "Added for each finding at a stop after the first.",
        "number",
        minimum=0,
    )
    walk_m: float = option(
        40.0,
        "Walking distance (m)",
        "Findings this near a stop share it. With 0, only those at the same point do.",
        "number",
        minimum=0,
        maximum=1000,
    )
    speed_kmh: float = option(
        30.0, "Driving speed (km/h)", "The mean speed between stops.", "number", minimum=1, maximum=150
    )
    reviews: str = option(
        "pending",
        "Review states to plan",
        "Plan findings in these states, with commas between: pending, accepted, rejected, dispatched.",
    )
    kinds: str = option(
        "", "Kinds to plan", "Plan only these kinds of finding, with commas between, as in wrong_supply,open_point."
    )
    min_confidence: float = option(
        0.0, "Least confidence", "Leave out findings with a lower confidence.", "number", minimum=0, maximum=1
    )
    findings: str = option(
        "",
        "Findings to plan",
        "Plan only the findings with these ids, with commas between. The review panel fills in those that are picked.",
        advanced=False,
    )
    skills: str = option(
        "",
        "Crews' skills",
        "What each crew can check: cables, switches, meters, or kinds of finding. Put a semicolon between crews, as in "
        "'cables, switches; meters'. A crew with none named can check everything.",
        advanced=False,
    )
    units: str = option(
        "auto",
        "Units of length",
        "For the work sheets and QField. With auto they are feet and miles if the layers or the QGIS project use them.",
        "choice",
        choices=("auto", "metres", "feet"),
    )
