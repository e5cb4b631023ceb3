"""The impedances as the result holds them: columns for meters, branches, stretches and supplies, and notes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..arrays import Bools, Floats, Ints
from ..batch.area import Runner
from ..estimation.impedance.demand import demand_by_meter
from ..estimation.impedance.estimate import Impedances, Proof, estimate_impedances, prove
from ..estimation.impedance.levels import on_mv_lines
from ..estimation.impedance.screening import MOST_ROWS, Obstacle
from ..estimation.topology import Topology
from ..graph import along_paths
from ..network.cable_types import loop_ohm
from ..network.model import Network
from ..progress import Progress
from ..readings.table import Readings
from ..text import counted, some
from .finding import Finding
from .impedance_findings import impedance_findings

RECORDED, ESTIMATED, ASSUMED = "recorded", "estimated", "assumed"
TRANSFORMER = "(transformer)"  # the cable type of a branch between the meters on a transformer's two sides
OHMS = ["r_ohm", "x_ohm", "r0_ohm", "x0_ohm"]
_SIGMAS = 1.96  # for an interval of 95 %
_MOSTLY = 0.8  # a sum counts as recorded if this much of it is
_PROOF_FIELDS = ("busbar_pu", "proof_meters", "proof_days", "recorded_rms_v", "corrected_rms_v")
_OBSTACLES = {
    Obstacle.TOO_FEW: "too few meters there give voltage and kW to tell",
    Obstacle.TOO_MANY: f"over {MOST_ROWS:,} channels hang on one busbar",
    Obstacle.UNRELATED: "the voltages do not follow the kW. Check that both belong to the same meters and times",
    Obstacle.SIGN: "the voltages rise with the kW. Export the power drawn as positive",
    Obstacle.TIMING: "voltages and kW are not of the same intervals. Export the mean of each over the same interval",
    Obstacle.SCALE: "the drops are far from what these cables give for these kW. Check that power is in kW, and not"
    " in W or in kWh an interval, and that the cable types are in ohms a kilometre",
}


@dataclass(frozen=True)
class ImpedanceAssessment:
    meters: pd.DataFrame  # a row for each of `Network.meters`
    supplies: pd.DataFrame  # of `Network.supplies`
    stretches: pd.DataFrame  # of `Network.segments`
    edges: pd.DataFrame  # of `Topology.wiring`, for `of_branches`
    findings: tuple[Finding, ...]
    notes: tuple[str, ...]

    def of_branches(self, branch_of_edge: Ints, count: int) -> pd.DataFrame:
        """A row for each of `count` branches, each of which is some edges in series. -1 is no branch."""
        return _in_series(self.edges, branch_of_edge, count)


def assess_impedances(
    network: Network, readings: Readings, topology: Topology, runner: Runner, progress: Progress
) -> ImpedanceAssessment:
    impedances = estimate_impedances(network, readings, topology, runner, progress.part(0, 0.85))
    is_fitted = len(impedances.meters.meter) > 0
    proof = prove(network, readings, topology, impedances, progress.part(0.85, 1)) if is_fitted else None
    found = impedance_findings(network, topology, impedances)
    return ImpedanceAssessment(
        _meter_table(network, readings, topology, impedances),
        _supply_table(network, readings, topology, impedances, proof),
        _stretch_table(network, topology, impedances, found),
        _edge_table(network, topology, impedances, np.isfinite(impedances.error_ohm)),
        tuple(finding for finding, _ in found),
        _notes(network, readings, impedances),
    )


def _edge_table(network: Network, topology: Topology, impedances: Impedances, estimated: Bools) -> pd.DataFrame:
    """With the fitted values where `estimated`, and else the recorded or assumed."""
    prior, fitted = impedances.prior, impedances.fitted
    z1 = np.where(estimated, fitted.phase_ohm, prior.phase_ohm)
    z0 = z1 + 3 * np.where(estimated, fitted.neutral_ohm, prior.neutral_ohm)
    cable_type = np.append(network.by_segment(network.lines.cable_type, ""), "")[topology.segment]
    cable_type[impedances.is_transformer] = TRANSFORMER
    ohms = dict(zip(OHMS, (z1.real, z1.imag, z0.real, z0.imag)))
    error_ohm = np.where(estimated, impedances.error_ohm, np.nan)
    lengths = {"recorded_m": prior.length_m * prior.recorded, "length_m": prior.length_m}
    return pd.DataFrame({"kv": impedances.kv, "cable_type": cable_type, **ohms, "error_ohm": error_ohm, **lengths})


def _in_series(edges: pd.DataFrame, group: Ints, count: int) -> pd.DataFrame:
    """A row for each of `count` groups of edges. One with no edge has no ohms."""
    by_group, rows = edges[group >= 0].groupby(group[group >= 0]), np.arange(count)
    sums = by_group[[*OHMS, "error_ohm", "recorded_m", "length_m"]].sum(min_count=1).reindex(rows)
    first = np.unique(group, return_index=True)[1]
    table = edges[["kv", "cable_type"]].iloc[first].set_axis(group[first]).reindex(rows).fillna({"cable_type": ""})
    estimated, is_recorded = sums.error_ohm.notna().to_numpy(), sums.recorded_m > _MOSTLY * sums.length_m
    low, high = _interval(loop_ohm(sums.r_ohm.to_numpy(), sums.r0_ohm.to_numpy()), sums.error_ohm.to_numpy(), estimated)
    basis = np.select([estimated, is_recorded], [ESTIMATED, RECORDED], ASSUMED).astype(object)
    return table.join(sums[OHMS]).assign(loop_r_low_ohm=low, loop_r_high_ohm=high, ohm_basis=basis)


def _interval(ohm: Floats, error_ohm: Floats, estimated: Bools) -> tuple[Floats, Floats]:
    half = np.where(estimated, _SIGMAS * error_ohm, np.nan)
    return np.maximum(ohm - half, 0), ohm + half


def _stretch_table(
    network: Network, topology: Topology, impedances: Impedances, found: list[tuple[Finding, Ints]]
) -> pd.DataFrame:
    """The records' own values stand. What a finding would add to them is kept apart, until it is accepted."""
    prior, segment, count = impedances.prior, topology.segment, len(network.segments.line)
    cause = np.full(len(segment), "", object)
    for finding, edges in found:
        cause[edges] = finding.key
    in_finding = (cause != "") & (segment >= 0)
    estimated = np.isfinite(impedances.error_ohm) & ~prior.recorded & ~in_finding
    table = _in_series(_edge_table(network, topology, impedances, estimated), segment, count)
    extra_ohm = (impedances.fitted.loop_r_ohm - prior.loop_r_ohm)[in_finding]
    extra_cause = np.full(count, "", object)
    extra_cause[segment[in_finding]] = cause[in_finding]
    extra = np.where(extra_cause != "", np.bincount(segment[in_finding], extra_ohm, count), np.nan)
    return table.drop(columns=["loop_r_low_ohm", "loop_r_high_ohm"]).assign(
        extra_loop_r_ohm=extra, extra_cause=extra_cause
    )


def _meter_table(network: Network, readings: Readings, topology: Topology, impedances: Impedances) -> pd.DataFrame:
    tree, leaf, prior = topology.tree, topology.layout.leaf, impedances.prior

    def from_busbar(ohm: Floats) -> Floats:
        return along_paths(np.add, np.append(ohm, 0)[tree.edge], tree.parent)[leaf]

    fit = impedances.meters.take(~impedances.meters.has_wrong_kw)
    rows = np.bincount(fit.meter, minlength=len(leaf))
    extra_ohm, error_ohm = (
        np.bincount(fit.meter, ohm, len(leaf)) / np.maximum(rows, 1) for ohm in (fit.extra_ohm, fit.error_ohm)
    )
    prior_ohm = from_busbar(prior.loop_r_ohm)
    estimated = (rows > 0) & (prior_ohm + extra_ohm > 0)
    ohm = np.where(estimated, prior_ohm + extra_ohm, from_busbar(impedances.fitted.loop_r_ohm))
    is_recorded = (from_busbar(prior.loop_r_ohm * prior.recorded) >= _MOSTLY * prior_ohm) & (prior_ohm > 0)
    basis = np.select([estimated, is_recorded], [ESTIMATED, RECORDED], ASSUMED).astype(object)
    is_fed = np.isin(tree.root[leaf], topology.wiring.roots)
    low, high = _interval(ohm, error_ohm, estimated)
    columns = {"loop_r_ohm": np.where(is_fed, ohm, np.nan), "loop_r_low_ohm": low, "loop_r_high_ohm": high}
    meter = pd.Index(network.meters.ids).get_indexer(readings.meter_ids)
    demand = demand_by_meter(readings, meter, tree.root[leaf])
    return pd.DataFrame(columns).round(5).assign(ohm_basis=np.where(is_fed, basis, ""), **demand.round(4))


def _supply_table(
    network: Network, readings: Readings, topology: Topology, impedances: Impedances, proof: Proof | None
) -> pd.DataFrame:
    supplies, busbars, ends = network.supplies, impedances.busbars, topology.wiring.ends
    kv = np.full(len(topology.wiring.xy) + 1, np.nan)
    np.fmax.at(kv, ends, impedances.kv[:, None])
    fitted = busbars.take(busbars.obstacle == Obstacle.NONE)
    order = np.full(len(kv), "", object)
    order[fitted.root] = np.where(fitted.phase_order > 0, "ABC", "ACB")
    table = pd.DataFrame({"kv": kv[supplies.node], "hv_kv": kv[supplies.hv_node], "phase_order": order[supplies.node]})
    figures = pd.DataFrame(columns=list(_PROOF_FIELDS), dtype=float)
    if proof is not None:
        figures = _proof_figures(proof, readings, topology)
    return table.join(figures.reindex(supplies.node).reset_index(drop=True))


def _proof_figures(proof: Proof, readings: Readings, topology: Topology) -> pd.DataFrame:
    """By busbar node, over the rows that both models supply; with no drawing, only the estimate does."""
    before, after = proof.as_recorded, proof.as_corrected
    rows = pd.DataFrame({"meter": proof.meter, "times": after.times, "busbar_pu": after.busbar_pu})
    rows = rows.assign(before=before.mean_square_v, after=after.mean_square_v)
    rows = rows.dropna(subset=["before", "after"] if rows.before.notna().any() else ["after"])
    by_root = rows.groupby(topology.tree.root[topology.layout.leaf[rows.meter]])
    days = by_root.times.max() * readings.interval_s / 86_400
    figures = (by_root.busbar_pu.median(), by_root.meter.nunique(), days.round(1))
    errors = (np.sqrt(by_root.before.mean()), np.sqrt(by_root.after.mean()))
    return pd.DataFrame(dict(zip(_PROOF_FIELDS, (*figures, *errors)))).round(4)


def _notes(network: Network, readings: Readings, impedances: Impedances) -> tuple[str, ...]:
    if readings.p_kw is None:
        rest = " where no cable type is recorded" if impedances.prior.recorded.any() else ""
        return (f"The export has no kW, so impedances are not estimated. They are assumed{rest}.",)
    busbars, meters, notes = impedances.busbars, impedances.meters, []
    for obstacle, why in _OBSTACLES.items():
        if len(roots := busbars.root[busbars.obstacle == obstacle]):
            names = network.supplies.ids[np.isin(network.supplies.node, roots)]
            where = some(names) if len(names) == len(roots) else counted(len(roots), "supply point")
            notes.append(f"Impedances are assumed, not estimated, at {where}: {why}.")
    if len(wrong := np.unique(meters.meter[meters.has_wrong_kw])):
        notes.append(
            f"The kW of {counted(len(wrong), 'meter')} do not fit the voltages around, so their loop resistance is"
            f" not estimated: {some(network.meters.ids[wrong])}."
        )
    estimated = len(np.unique(meters.meter[~meters.has_wrong_kw]))
    if not estimated:
        return (*notes, f"No impedance could be estimated: all are as recorded, or assumed.{_why_none(network)}")
    guess = " The export has no kvar, so the power factor was guessed." if readings.q_kvar is None else ""
    return (f"Loop resistance was estimated from the kW for {counted(estimated, 'meter')}.{guess}", *notes)


def _why_none(network: Network) -> str:
    if not len(network.supplies.ids):
        return " They are measured from a transformer, and none was given."
    if on_mv_lines(network).all() or (network.is_drawn and network.segments.is_mv.all()):
        return " Only those of LV cables can be, and these lines are MV."
    return ""
