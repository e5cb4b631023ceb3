"""The planning job: make a plan, write what the crews need into a folder, and dispatch the findings."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from ..fieldwork import schema
from ..fieldwork.additions import answer_sheet, files_to_keep
from ..fieldwork.assets import ID_FIELDS
from ..fieldwork.folder import findings_held, replacing_plan, write_files
from ..fieldwork.options import PlanOptions
from ..fieldwork.places import read_area, read_roads
from ..fieldwork.plan import Plan, make_plan
from ..io.outputs import check_output
from ..network.layers.layer import Layer
from ..progress import SILENT, Progress
from ..results.schema import REPLACED
from ..results.store import read_contents
from ..review.decisions import Decision, save_decisions
from ..text import counted

_NEEDED = ("findings", "finding_meters", "corrections", "answers", "answer_log", "stretches", REPLACED.name, *ID_FIELDS)


Draw = Callable[[Plan, Path, Progress], None]  # adds work sheets to the folder that a plan is being written in


def plan_fieldwork(
    result: Path,
    output: Path,
    options: PlanOptions,
    roads: Layer | None = None,
    progress: Progress = SILENT,
    *,
    area: Layer | None = None,
    draw: Draw | None = None,
) -> Plan:
    """Plan visits into the folder `output`, in place of any plan there, and dispatch their findings."""
    contents = read_contents(result, _NEEDED)
    check_output(output, [result], folder=True)
    if not options.draft:
        check_output(result)
    released = findings_held(output, result, contents)
    findings = contents.table("findings")
    findings = findings.assign(review=findings.finding_id.map(released).fillna(findings.review))
    contents = replace(contents, tables={**contents.tables, "findings": findings})
    lines = None if roads is None else read_roads(roads, contents.run.crs)
    polygons = None if area is None else read_area(area, contents.run.crs)
    routed = 0.8 if draw is None else 0.2
    routing = progress.part(0, routed, "Choosing routes")
    plan = make_plan(contents, result, output, options, lines, polygons, routing)
    sheet, drops_entries = answer_sheet(plan.tables["visits"], output / schema.ANSWERS_FILE)
    kept = files_to_keep(output, drops_entries)
    with replacing_plan(output, plan.tables, contents.run.crs, kept) as staging:
        write_files(staging, plan.tables, sheet, contents.run.crs)
        if draw is not None:
            draw(plan, staging, progress.part(routed, 1, "Drawing work sheets"))
        progress(1)
    reviews = released | dict.fromkeys([] if options.draft else plan.tables["visits"].finding_id, "dispatched")
    if reviews:
        save_decisions(result, {finding_id: Decision(review) for finding_id, review in reviews.items()})
    return replace(plan, notes=(*plan.notes, *_notes_on_replacing(len(released), kept)))


def _notes_on_replacing(released: int, kept: Mapping[Path, Path]) -> Iterator[str]:
    if released:
        yield f"This replaces the folder's earlier plan, whose {counted(released, 'unanswered finding')} it took back."
    for file, copy in kept.items():
        yield f"The earlier {file.name} is kept as {copy.name}: it has additions of yours that the new one lacks."
