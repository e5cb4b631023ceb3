"""The meters on service transformers, as a list of steps."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from itertools import compress

import numpy as np
import pandas as pd

from ....arrays import Bools, Floats, Ints, Texts
from ....batch.area import Area, Runner
from ....network.model import Network
from ....progress import Progress
from ....readings.table import Readings
from ....text import counted
from ...channels import Channels
from ...plausibility import Doubt
from ...topology import ServiceTransformers, Topology
from ...wiring import Wiring
from ..joining import with_cables, with_channels, with_edges
from ..low_voltage import misfits_of
from .district import POLYPHASE, ServiceDistrict
from .records import Laterals, district_of
from .solve import solve_district

CORE_ROWS = 450  # with its overlap, an area then has some 80 transformers a phase to tell the primary's voltage
RIVALS = 3  # for a meter in the overlap, the nearest transformers: a wrong record of it must not push the core's about
FEWEST_METERS = 12  # fewer cannot tell the primary's three voltages from their own drops


@dataclass(frozen=True)
class DistrictEstimate:
    """What the areas found, each for its core."""

    # For each meter.
    transformer: Ints
    support: Floats
    log_odds: Floats
    doubt: Ints  # a `Doubt`, or -1 if it was not studied
    # For each transformer.
    phase: Ints
    phase_log_odds: Floats
    # For each row.
    row_phase: Ints
    row_phase_log_odds: Floats


def with_service_transformers(
    topology: Topology,
    network: Network,
    readings: Readings,
    is_service: Bools,
    rows: Ints,
    wanted: Bools,
    runner: Runner,
    progress: Progress,
) -> Topology:
    """Add what these rows of the readings say. Only areas with a `wanted` one among them are studied."""
    transformers = np.flatnonzero(is_service)
    of_rows = pd.Index(network.meters.ids).get_indexer(readings.meter_ids[rows])
    meters, row_meter = np.unique(of_rows, return_inverse=True)
    district, laterals = district_of(network, topology.layout, transformers, meters, row_meter)
    with_unmapped = district.with_unmapped(_unmapped_names(network, meters))
    found = _without_unmapped(_solved(with_unmapped, readings, rows, wanted, runner, progress), district)
    topology = _with_secondaries(topology, network, district, found, transformers, meters)
    has_letters = bool(np.isin(np.r_[district.recorded_phase, district.meter_phase], range(3)).any())
    channels = _channels(topology, network, readings, district, found, rows, meters, has_letters)
    misfits = misfits_of(network, channels, np.maximum(found.doubt[row_meter], 0))
    kept = (found.doubt == Doubt.NONE)[row_meter] & _is_own_channel(district, found)
    topology = with_channels(topology, channels.take(kept), found.row_phase[kept], found.row_phase_log_odds[kept])
    notes = [f"Took {counted(len(transformers), 'transformer')} as service transformers, each with a few homes."]
    if not has_letters:
        notes.append("No transformer or meter has one phase letter on record, so no phase is named.")
    return replace(
        topology,
        misfits=(*topology.misfits, *misfits),
        notes=(*topology.notes, *notes),
        service_transformers=_phases(is_service, district, found, laterals, has_letters),
    )


def _solved(
    district: ServiceDistrict, readings: Readings, rows: Ints, wanted: Bools, runner: Runner, progress: Progress
) -> DistrictEstimate:
    """A core is a stretch of the primary. Its overlap is its meters' other transformers, and their meters' too."""
    home, walk = district.row_home, np.argsort(district.place, kind="stable")
    passed = np.cumsum(np.bincount(home, minlength=len(walk))[walk])
    cuts = np.searchsorted(passed, np.linspace(0, len(rows), max(round(len(rows) / CORE_ROWS), 1) + 1)[1:-1])
    cores = [np.sort(core) for core in np.split(walk, cuts) if np.isin(home[wanted], core).any()]
    members = [district.around(district.around(core), RIVALS) for core in cores]
    is_enough = [np.isin(district.home, transformers).sum() >= FEWEST_METERS for transformers in members]
    cores, members = list(compress(cores, is_enough)), list(compress(members, is_enough))
    parts = [district.part(transformers) for transformers in members]
    areas = [
        Area(rows[part_rows], {item.name: getattr(part, item.name) for item in fields(part)})
        for part, _, part_rows in parts
    ]
    meter_count, none = len(district.home), np.zeros(len(rows), np.int64)
    found = DistrictEstimate(
        district.home.copy(),
        np.zeros(meter_count),
        np.zeros(meter_count),
        np.full(meter_count, -1),
        np.full(len(walk), -1),
        np.zeros(len(walk)),
        none,
        np.zeros(len(rows)),
    )
    outputs = runner(solve_district, readings, areas, progress)
    for core, transformers, (_, meters, part_rows), output in zip(cores, members, parts, outputs):
        own = np.isin(district.home[meters], core)
        found.doubt[meters[own]] = output["doubt"]
        if output["doubt"]:
            continue
        found.doubt[meters[own & output["is_stray"]]] = Doubt.ELSEWHERE
        found.transformer[meters[own]] = transformers[output["transformer"][own]]
        for names, places, is_own in (
            (("support", "log_odds"), meters, own),
            (("phase", "phase_log_odds"), transformers, np.isin(transformers, core)),
            (("row_phase", "row_phase_log_odds"), part_rows, np.isin(home[part_rows], core)),
        ):
            for name in names:
                getattr(found, name)[places[is_own]] = output[name][is_own]
    return found


def _unmapped_names(network: Network, meters: Ints) -> Texts:
    """For each meter, its transformer on record if the layer lacks that, else "". Most lacking are other codes."""
    names = network.meters.transformer_id[meters]
    is_unmapped = (names != "") & ~pd.Index(names).isin(network.supplies.ids)
    return np.where(is_unmapped & (2 * is_unmapped.sum() < (names != "").sum()), names, "")


def _without_unmapped(found: DistrictEstimate, district: ServiceDistrict) -> DistrictEstimate:
    """Nothing is claimed about the meters that stay on a transformer which the layer lacks, or join it."""
    count = len(district.xy)
    is_unmapped = found.transformer >= count
    return replace(
        found,
        transformer=np.where(is_unmapped, district.home, found.transformer),
        doubt=np.where(is_unmapped & (found.doubt == Doubt.NONE), Doubt.UNMAPPED, found.doubt),
        phase=found.phase[:count],
        phase_log_odds=found.phase_log_odds[:count],
    )


def _channels(
    topology: Topology,
    network: Network,
    readings: Readings,
    district: ServiceDistrict,
    found: DistrictEstimate,
    rows: Ints,
    meters: Ints,
    has_letters: bool,
) -> Channels:
    is_single = (np.bincount(district.meter, _is_own_channel(district, found)) == 1)[district.meter]
    letter = np.where(district.meter_phase == POLYPHASE, -1, district.meter_phase)[district.meter]
    meter = meters[district.meter]
    recorded_phase = np.where(is_single, letter, readings.channel[rows])
    is_known = network.meters.phase_known[meter] & is_single
    return Channels(rows, meter, topology.layout.leaf[meter], recorded_phase, is_known, has_letters)


def _is_own_channel(district: ServiceDistrict, found: DistrictEstimate) -> Bools:
    """For each row: it is its meter's first on its phase. A split-phase meter's two legs are one channel."""
    first = np.unique(3 * district.meter + found.row_phase, return_index=True)[1]
    return np.isin(np.arange(len(district.meter)), first)


def _with_secondaries(
    topology: Topology,
    network: Network,
    district: ServiceDistrict,
    found: DistrictEstimate,
    transformers: Ints,
    meters: Ints,
) -> Topology:
    """A meter that stays lends its evidence to all the way up. One that moves is cut loose and gets a cable."""
    wiring, leaves = topology.layout.wiring, topology.layout.leaf[meters]
    tree, busbar = wiring.tree, network.supplies.node[transformers[found.transformer]]
    is_own = tree.count_below(topology.layout.leaf) == 1
    is_judged, stays = found.doubt == Doubt.NONE, tree.root[leaves] == busbar
    edges, speakers, ends, moved, cuts = [], [], [], [], []
    for meter in np.flatnonzero(is_judged)[np.argsort(found.support[is_judged], kind="stable")].tolist():
        path = tree.path_up(leaves[meter])
        if not stays[meter]:
            top = _house_end(wiring, path, leaves[meter], is_own)
            path = path[tree.below(top, path) & (path != top)]
            ends.append((busbar[meter], top))
            moved.append(meter)
            cuts.append(tree.edge[top])
        edges += tree.edge[path].tolist()
        speakers += [meter] * len(path)
    topology, cables = with_cables(topology, np.array(ends, np.int64).reshape(-1, 2))
    cut = np.array(cuts, np.int64)
    opened, speakers = cut[cut >= 0], np.r_[speakers, moved, np.array(moved)[cut >= 0]].astype(np.int64)
    topology = with_edges(topology, opened, closed=False, cause=cables[cut >= 0])
    every = np.r_[edges, cables, opened].astype(np.int64)
    return with_edges(topology, every, support=found.support[speakers], log_odds=found.log_odds[speakers])


def _house_end(wiring: Wiring, path: Ints, leaf: int, is_own: Bools) -> int:
    """The node at which a meter's service arrives: up from its leaf past the tails, but never past another meter's."""
    tree, node = wiring.tree, int(leaf)
    for lower in path.tolist():
        upper = int(tree.parent[lower])
        if not wiring.is_tail[tree.edge[lower]] or not is_own[upper] or upper in wiring.roots:
            break
        node = upper
    return node


def _phases(
    is_service: Bools, district: ServiceDistrict, found: DistrictEstimate, laterals: Laterals, has_letters: bool
) -> ServiceTransformers:
    def by_supply(values: np.ndarray, otherwise: float) -> np.ndarray:
        whole = np.full(len(is_service), otherwise, values.dtype)
        whole[is_service] = values
        return whole

    phase, recorded = (np.where(each == POLYPHASE, -1, each) for each in (found.phase, district.recorded_phase))
    return ServiceTransformers(
        is_service,
        by_supply(np.where(has_letters, phase, -1), -1),
        by_supply(recorded, -1),
        by_supply(found.phase_log_odds, 0),
        laterals.first_node,
        laterals.tap_xy,
    )
