"""Estimate the branches between metered buses, and set them against the records."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ...batch.area import Runner
from ...estimation.every_bus.branches import estimate_branches
from ...estimation.every_bus.model import no_pairs
from ...estimation.every_bus.recorded import Recorded, make_priors
from ...estimation.every_bus.routes import route_lines
from ...estimation.every_bus.sites import Sites
from ...estimation.options import MethodOptions
from ...graph import among
from ...network.model import Network
from ...progress import Progress
from ...readings.table import Readings
from ..assessment import BRANCH_FIELDS, SUPPLY_FIELDS, Assessment
from .causes import field_findings, line_findings
from .supply import Supplied, follow_supply
from .verdicts import Trust, Verdicts, judge


def assess_metered(
    network: Network, readings: Readings, options: MethodOptions, runner: Runner, progress: Progress
) -> Assessment:
    sites = Sites.of(network, readings)
    recorded = Recorded.of(network, sites)
    progress(0.03)
    auto, noisy = options.method == "auto", bool(readings.noise_pu.any())
    priors = make_priors(network, sites, recorded, use_map=auto)
    twice = auto and noisy and len(priors.recorded) > 0
    found = estimate_branches(readings, priors, options, runner, progress.part(0.05, 0.5 if twice else 0.92))
    unaided = np.ones(len(found.ends), bool)
    if twice:  # with noisy readings the records alone can make a branch likely, and `confirmed` needs evidence
        blind = replace(priors, xy=None, recorded=no_pairs())
        seen = estimate_branches(readings, blind, options, runner, progress.part(0.5, 0.92))
        unaided = among(found.ends, seen.ends[seen.confidence >= 0.5])
    verdicts = judge(network, sites, recorded, found, Trust(unaided, auto or not noisy, follows_records=auto))
    progress(0.95)
    supplied = follow_supply(network, sites, found, verdicts.edges, whole=not options.only_meters)
    progress(0.97)
    findings = []
    if network.is_drawn and verdicts.credible:
        findings = line_findings(network, sites, recorded, verdicts, supplied)
    elif not network.is_drawn and (auto or not noisy):
        findings = field_findings(network, sites, supplied)
    return Assessment(
        found.method,
        _branch_table(network, sites, supplied),
        _supply_table(network, sites, supplied, verdicts.untested),
        verdicts.verdict,
        verdicts.confidence,
        tuple(findings),
        found.notes + _notes(network, verdicts),
    )


def _notes(network: Network, verdicts: Verdicts) -> tuple[str, ...]:
    notes = []
    if not verdicts.credible:
        notes.append(
            "This method assumes exact readings, and these are rounded or noisy. It disagrees with so many recorded "
            "lines that none is judged and no finding is made. The method auto allows for the noise."
        )
    if (network.meters.phase != "").any():
        notes.append("This method does not test phases: they are given as recorded.")
    return tuple(notes)


def _branch_table(network: Network, sites: Sites, supplied: Supplied) -> pd.DataFrame:
    edges = sorted((edge for edge in supplied.edges if edge.shown), key=lambda edge: edge[:2])
    start, stop = (np.array([edge[side] for edge in edges], int) for side in (0, 1))
    routes, segments = [edge.route for edge in edges], network.segments
    drawn_m = np.where(segments.line < 0, -1, segments.length_m).tolist()
    longest = [max(route.segments, key=drawn_m.__getitem__, default=-1) for route in routes]
    columns = (
        sites.ids[start],
        sites.ids[stop],
        np.array([edge.status for edge in edges], object),
        np.array([edge.confidence for edge in edges], float),
        np.append(network.lines.ids, "")[np.append(segments.line, -1)[longest]],
        supplied.transformer_id[stop],
        supplied.feeder_id[stop],
        route_lines(network, routes, sites.xy[start], sites.xy[stop]),
    )
    return pd.DataFrame(dict(zip(BRANCH_FIELDS, columns)))


def _supply_table(network: Network, sites: Sites, supplied: Supplied, untested: float) -> pd.DataFrame:
    """A meter that the branches lead to no supply from keeps its record, untested."""
    meters, count = network.meters, len(network.meters.ids)
    traced = supplied.supply[:count] >= 0
    # An MV meter's record, traced through the drawing, is one of the transformers that it feeds.
    kept = ~traced & ~((sites.row[:count] >= 0) & network.is_drawn & (len(network.supplies.ids) > 0))
    on_record = kept & ((meters.transformer_id != "") | (meters.feeder_id != ""))
    confidence = np.where(on_record, np.minimum(untested, supplied.confidence[:count]), supplied.confidence[:count])
    confidence[~traced & ~on_record & (sites.row[:count] < 0)] = 0.0
    columns = (
        np.where(kept, meters.transformer_id, supplied.transformer_id[:count]),
        np.where(kept, meters.feeder_id, supplied.feeder_id[:count]),
        meters.phase,
        confidence,
    )
    return pd.DataFrame(dict(zip(SUPPLY_FIELDS, columns)))
