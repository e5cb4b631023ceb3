"""What the panel says about a run, a finding or a supply path, as rich text. Every value from a file is escaped."""

from __future__ import annotations

from html import escape

import pandas as pd

from ...engine.fieldwork.assets import LINES, METERS, SUPPLIES, fields_text
from ...engine.results.summary import percent
from ...engine.results.supply_paths import Reach
from ...engine.text import some
from ..flags import without_flags
from ..text import as_html, tr
from . import colours
from .opened import OpenedResult
from .tracer import Traced
from .words import kind_names

_METERS_NAMED = 12


def of_run(result: OpenedResult) -> str:
    figures, run = result.figures, result.contents.run
    read = tr(
        "{used:,} of {count:,} meters used, from {start} to {end}, every {minutes:g} minutes. Method: {method}."
    ).format(
        used=figures["meters_used"],
        count=figures["meters"],
        start=_time(run.period_start),
        end=_time(run.period_end),
        minutes=run.interval_s / 60,
        method=run.method,
    )
    notes = [note for note in run.notes if note not in run.misfits]
    texts = (result.in_units(without_flags(text)) for text in (*run.misfits, read, *notes))
    return _paragraphs(_bold(tr("About this run")), *map(as_html, texts))


def of_finding(result: OpenedResult, finding_id: str) -> str:
    finding = result.findings.loc[finding_id]
    title = _bold(kind_names().get(finding.kind, finding.kind))
    facts = (finding.address, tr("confidence {share}").format(share=percent(finding.confidence)), finding_id)
    meter_ids = result.meter_ids(finding_id)
    is_missed = not finding.current and finding.review != "resolved"
    described = [asset for asset in result.named_by(finding_id) if asset.fields and asset.table != METERS]
    return _paragraphs(
        " · ".join([title, *map(as_html, filter(None, facts))]),
        _labelled(tr("Conflict:"), finding.conflict, colours.VERDICTS["contradicted"]),
        f"<i>{escape(tr('From an earlier run. The latest run did not find it.'))}</i>" if is_missed else "",
        _labelled(tr("Changed to:") if finding.choice_of else tr("Suggestion:"), result.in_units(finding.suggestion)),
        _labelled(tr("The voltages suggested:"), result.in_units(finding.replaced_suggestion)),
        as_html(result.in_units(finding.explanation)),
        _labelled(tr("Since:"), _time(finding.since)),
        _labelled(tr("Until:"), _time(finding.until)),
        _labelled(tr("Meters:"), some(meter_ids, _METERS_NAMED) if len(meter_ids) > 1 else ""),
        *(_labelled(f"{asset.caption}:", fields_text(asset.fields)) for asset in described),
        *(_labelled(tr("Photo:"), answer.photo) for answer in result.answers.get(finding_id, ())),
        _history(result, finding_id),
    )


def _history(result: OpenedResult, finding_id: str) -> str:
    """The latest first."""
    events = list(result.history(finding_id).itertuples())[::-1]
    lines = [as_html(f"{_day(event.at)} {event.author}: {event.text}".strip()) for event in events]
    return "<br>".join([_bold(tr("History")), *lines]) if lines else ""


def of_many(result: OpenedResult, finding_ids: list[str]) -> str:
    counts, names = result.findings.kind[finding_ids].value_counts(), kind_names()
    return _paragraphs(
        _bold(tr("{count:,} findings picked").format(count=len(finding_ids))),
        as_html("\n".join(f"{names.get(kind, kind)}: {count:,}" for kind, count in counts.items())),
        as_html(tr("A decision or a note goes to all of them.")),
    )


def of_trace(result: OpenedResult, traced: Traced) -> str:
    recorded = result.in_units(_reach(traced.supply.recorded)) if len(result.contents.table("stretches")) else ""
    estimated = result.in_units(_reach(traced.supply.estimated))
    if traced.table == "meters":
        title, meter = tr("Meter {id}").format(id=traced.name), result.meters.loc[traced.name]
        recorded += " " + _wiring(meter.recorded_transformer_id, meter.recorded_feeder_id, meter.recorded_phase)
        estimated += " " + _wiring(meter.transformer_id, meter.feeder_id, meter.phase)
        if pd.notna(meter.loop_r_ohm):
            estimated += " " + tr("Loop resistance {ohms:.2f} Ω.").format(ohms=meter.loop_r_ohm)
    elif traced.table == "supplies":
        title = tr("Supply point {id}").format(id=traced.name)
    else:
        title = tr("Cable {id}").format(id=traced.name) if traced.name else tr("A connection that is not drawn")
    asset = result.assets.get(traced.table if traced.table in (METERS, SUPPLIES) else LINES, traced.name)
    return _paragraphs(
        " · ".join([_bold(title), *map(as_html, asset.fields.values() if asset else ())]),
        _labelled(tr("Recorded (dashed):"), recorded.strip(), colours.RECORDED),
        _labelled(tr("Estimated (solid):"), estimated.strip(), colours.ESTIMATED),
        as_html(tr("The customers that it feeds, by the estimate, are marked and selected.")),
    )


def _reach(reach: Reach) -> str:
    if not reach.supply_id and reach.path.is_empty and reach.fed.is_empty:
        return tr("No path to a supply point.")
    text = tr("{length:,.0f} m from {source}. Customers fed: {count:,}.")
    source = reach.supply_id or tr("the top of its network")
    return text.format(length=reach.length_m, source=source, count=len(reach.meter_ids) + len(reach.unmetered_ids))


def _wiring(transformer_id: str, feeder_id: str, phase: str) -> str:
    parts = ((tr("Transformer {}."), transformer_id), (tr("Feeder {}."), feeder_id), (tr("Phase {}."), phase))
    return " ".join(text.format(value) for text, value in parts if value)


def _day(moment: pd.Timestamp) -> str:
    return "" if pd.isna(moment) else f"{moment.to_pydatetime().astimezone():%Y-%m-%d}"


def _time(moment: pd.Timestamp) -> str:
    return "" if pd.isna(moment) else f"{moment:%Y-%m-%d %H:%M} UTC"


def _bold(text: str) -> str:
    return f"<b>{escape(text)}</b>"


def _labelled(label: str, text: str, colour: str = "") -> str:
    style = f' style="color:{colour}"' if colour else ""
    return f"<b{style}>{escape(label)}</b> {as_html(text)}" if text else ""


def _paragraphs(*parts: str) -> str:
    return "".join(f'<p style="margin-top:0; margin-bottom:4px">{part}</p>' for part in parts if part)
