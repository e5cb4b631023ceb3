"""The findings of a run, with their ids, corrections and meters, as the result's tables."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
import shapely

from ..findings.finding import Finding
from ..findings.kinds import kinds_about
from ..network.model import Network
from .drawing import Drawing
from .schema import CORRECTIONS, FINDING_METERS, FINDINGS, HISTORY, PRODUCT, SURE

_ID_DIGITS = 8  # short enough to read out on the phone; a clash takes more digits


def ranked_by_id(findings: Iterable[Finding]) -> dict[str, Finding]:
    """High resistance first, since it overheats, then sure faults of the network. Within each, the surest first."""
    named: dict[str, Finding] = {}
    for finding in sorted(findings, key=lambda item: (item.kind, item.key, item.xy)):
        digest = hashlib.sha256(f"{finding.kind}\n{finding.key}".encode()).hexdigest()
        name = "F" + digest[:_ID_DIGITS]  # the letter keeps a spreadsheet from reading 12e45678 as a number
        while name in named:
            digest = hashlib.sha256(digest.encode()).hexdigest()
            name += digest[0]
        named[name] = finding

    def place(name: str) -> tuple[bool, bool, float, int]:
        finding = named[name]
        is_sure_fault = finding.confidence >= SURE and finding.kind not in kinds_about("drawing", "meter")
        return finding.kind != "high_resistance", not is_sure_fault, -finding.confidence, -len(finding.meter_ids)

    return {name: named[name] for name in sorted(named, key=place)}


def finding_tables(
    findings: Mapping[str, Finding], network: Network, meters: pd.DataFrame, seen: pd.Timestamp
) -> dict[str, pd.DataFrame]:
    """`meters` is the result's table, and `seen` the end of the period."""
    ohms = dict(zip(meters.meter_id, meters.loop_r_ohm.where(meters.ohm_basis == "estimated")))
    rows = [
        {
            **vars(finding),
            "finding_id": name,
            "meters": len(finding.meter_ids),
            "review": "pending",
            "current": True,
            "cause": finding.key,
            "rank": rank,
            "address": address,
            "first_seen": seen,
            "last_seen": seen,
            "loop_r_ohm": _median(map(ohms.get, finding.meter_ids)) if finding.kind == "high_resistance" else None,
            "geometry": shapely.Point(network.plane.to_crs(finding.xy)),
        }
        for rank, ((name, finding), address) in enumerate(zip(findings.items(), _addresses(findings, network)), 1)
    ]
    affected = [(name, meter_id) for name, finding in findings.items() for meter_id in finding.meter_ids]
    found = {"at": seen, "author": PRODUCT, "event": "found", "review": "pending", "text": "Found."}
    return {
        FINDINGS.name: FINDINGS.rows(rows),
        CORRECTIONS.name: _corrections(findings, network),
        FINDING_METERS.name: FINDING_METERS.frame(pd.DataFrame(affected, columns=list(FINDING_METERS.fields))),
        HISTORY.name: HISTORY.rows([{"finding_id": name, **found} for name in findings]),
    }


def _median(values: Iterable[float | None]) -> float:
    return float(pd.Series(list(values), dtype=float).dropna().median())


def _corrections(findings: Mapping[str, Finding], network: Network) -> pd.DataFrame:
    drawing, cabinets = Drawing.of(network), dict(zip(network.switches.ids, network.switches.cabinet_id))
    rows = [
        {
            **vars(edit),
            "finding_id": name,
            "review": "pending",
            "supply_id": edit.transformer_id,
            "cabinet_id": cabinets.get(edit.switch_id, ""),
            "lines_there": 0 if edit.geometry is None else drawing.lines_there(edit.geometry),
            "geometry": None if edit.geometry is None else network.plane.shapes_to_crs(edit.geometry),
        }
        for name, finding in findings.items()
        for edit in finding.edits
    ]
    return CORRECTIONS.rows(rows)


def _addresses(findings: Mapping[str, Finding], network: Network) -> list[str]:
    """The chosen fields of a finding's only meter, or else of the meter nearest to it."""
    chosen = network.meter_fields.reindex(network.meters.ids).fillna("").to_numpy()
    texts = np.array([", ".join(filter(None, values)) for values in chosen], object)
    known = np.flatnonzero(texts != "")
    if not len(known):
        return [""] * len(findings)
    own = dict(zip(network.meters.ids, texts))
    tree = shapely.STRtree(shapely.points(network.meters.xy[known]))

    def address(finding: Finding) -> str:
        if len(finding.meter_ids) == 1 and own.get(finding.meter_ids[0]):
            return str(own[finding.meter_ids[0]])
        return f"near {texts[known[tree.nearest(shapely.Point(finding.xy))]]}"

    return [address(finding) for finding in findings.values()]
