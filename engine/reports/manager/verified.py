"""How much of the network is verified, for each feeder."""

from __future__ import annotations

import numpy as np
import pandas as pd
import shapely
from scipy.sparse.csgraph import dijkstra

from ...arrays import Texts
from ...findings.kinds import kinds_about
from ...graph import adjacency
from ...results.contents import Contents
from ...results.schema import CLOSED, SURE, VERDICTS
from ...results.summary import counted_stretches

PLACE = ["substation", "feeder"]
CABLE_M = [f"{verdict}_m" for verdict in VERDICTS]
METERS = [f"{verdict}_meters" for verdict in VERDICTS]
MV_CABLES = "MV cables"
# Findings that put a meter's recorded supply in doubt. The others are about its cable's state, or the meter itself.
_CONNECTIONS = kinds_about("cables", "phase")


def open_findings(result: Contents) -> pd.DataFrame:
    """Those of the latest run that are neither rejected nor resolved, and confirmed ones that await their edit."""
    findings = result.table("findings")
    is_open = findings.current & ~findings.review.isin(CLOSED)
    return findings[is_open | (findings.review == "accepted")]


def meter_verdicts(result: Contents) -> Texts:
    """For each meter: its connection is sure and nothing is found against it, or an open finding is, or neither."""
    meters, named, findings = result.table("meters"), result.table("finding_meters"), open_findings(result)
    doubts = findings.finding_id[findings.kind.isin(_CONNECTIONS)]
    in_doubt = meters.meter_id.isin(named.meter_id[named.finding_id.isin(doubts)])
    is_sure = meters.judged & (meters.confidence >= SURE)
    return np.select([in_doubt, is_sure], ["contradicted", "confirmed"], "unverified").astype(object)


def no_longer_verified(before: Contents, after: Contents) -> pd.DataFrame:
    """`PLACE` of each meter that was verified, and that the later voltages neither verify nor put in doubt."""
    verified = before.table("meters").meter_id[meter_verdicts(before) == "confirmed"]
    meters = after.table("meters")
    return _places_of_meters(meters[meters.meter_id.isin(verified) & (meter_verdicts(after) == "unverified")])


def by_feeder(result: Contents) -> pd.DataFrame:
    """`CABLE_M`, `METERS` and the count of open findings, indexed by `PLACE`.

    Substations with no meter in the export are another district's, and are left out. So are customers with no
    smart meter, but their cables count.
    """
    meters, stretches = result.table("meters"), result.table("stretches")
    places = _places_of_meters(meters)
    covered = (meters.quality != "outside_export").groupby(places.substation).transform("any")
    counts = pd.get_dummies(pd.Categorical(meter_verdicts(result), VERDICTS)).set_axis(METERS, axis=1).astype(int)
    lengths = pd.DataFrame({f"{name}_m": stretches.length_m * (stretches.verdict == name) for name in VERDICTS})
    cables = _places_of_stretches(result, places).join(lengths)[counted_stretches(stretches)]
    counts[meters.quality == "no_smart_meter"] = 0
    parts = [places.join(counts), cables, places_of_findings(result, open_findings(result)).assign(findings=1)]
    totals = pd.concat(parts).groupby(PLACE)[[*CABLE_M, *METERS, "findings"]].sum().astype(float)
    return totals[~totals.index.get_level_values("substation").isin(places.substation[~covered])]


def confirmed_share(totals: pd.Series, columns: list[str]) -> float:
    """Of `CABLE_M` or of `METERS`; NaN if there is none."""
    whole = totals[columns].sum()
    return float(totals[columns[0]] / whole) if whole else np.nan


def _places_of_meters(meters: pd.DataFrame) -> pd.DataFrame:
    """It is the records that are verified, so a meter counts where they have it, if they do."""
    is_recorded = meters.recorded_transformer_id != ""
    substation = meters.recorded_transformer_id.where(is_recorded, meters.transformer_id)
    follows_estimate = (meters.recorded_feeder_id == "") & (substation == meters.transformer_id)
    feeder = meters.feeder_id.where(follows_estimate, meters.recorded_feeder_id)
    return pd.DataFrame({"substation": substation, "feeder": feeder})


def _places_of_stretches(result: Contents, meter_places: pd.DataFrame) -> pd.DataFrame:
    """Each counts with the meter that is nearest along the recorded cables, short of crossing a busbar."""
    stretches, meters, supplies = map(result.table, ("stretches", "meters", "supplies"))
    places = pd.DataFrame("", stretches.index, PLACE)
    nodes = pd.Index(pd.concat([stretches.from_id, stretches.to_id]).unique())
    ends = np.column_stack([nodes.get_indexer(stretches[name]) for name in ("from_id", "to_id")])
    at_node = meter_places.set_axis(nodes.get_indexer(meters.node_id)).drop(-1, errors="ignore")
    at_node = at_node[~at_node.index.duplicated()]
    if len(at_node):
        on_busbar = nodes.isin(supplies.node_id)[ends]
        passable = (stretches.state == "closed").to_numpy() & ~on_busbar.any(axis=1)
        graph = adjacency(len(nodes), ends[passable])
        nearest = dijkstra(graph, indices=at_node.index.to_numpy(), min_only=True, return_predecessors=True)[2]
        by_end = np.where(on_busbar, -1, nearest[ends])
        source = np.where(by_end[:, 0] >= 0, by_end[:, 0], by_end[:, 1])
        places = at_node.reindex(source).fillna("").set_axis(stretches.index)
    places.loc[stretches.level == "MV", PLACE] = [MV_CABLES, ""]
    return places


def places_of_findings(result: Contents, findings: pd.DataFrame) -> pd.DataFrame:
    """`PLACE` for each: that of its first meter or, if it names none, of the nearest."""
    meters = result.table("meters").drop_duplicates("meter_id")
    first_meter = result.table("finding_meters").drop_duplicates("finding_id").set_index("finding_id").meter_id
    rows = pd.Index(meters.meter_id).get_indexer(first_meter.reindex(findings.finding_id))
    if (rows < 0).any():
        points = findings.geometry.to_numpy()[rows < 0]
        rows[rows < 0] = shapely.STRtree(meters.geometry.to_numpy()).nearest(points)
    return _places_of_meters(meters).iloc[rows]
