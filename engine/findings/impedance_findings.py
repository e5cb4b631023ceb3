"""`high_resistance` and `wrong_cable_type`, in a crew's words."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely

from ..arrays import Floats, Ints
from ..estimation.channels import PHASES
from ..estimation.impedance.anomalies import JOINT
from ..estimation.impedance.estimate import Impedances
from ..estimation.impedance.model import NEUTRAL
from ..estimation.impedance.suspects import Suspect
from ..estimation.topology import Topology
from ..graph import along_paths
from ..network.cable_types import loop_ohm, standard_cables
from ..network.model import Network
from ..text import counted, some
from .confidence import SUREST
from .finding import Finding

_REPORTED = 0.5  # likelier than not
_FITTING_SHARE = 0.12  # a type this close to the estimate fits it, beside the estimate's own error
_MOST_TYPES = 4
_MANY_METERS = 10  # so many are not all put on the wrong cable


@dataclass(frozen=True)
class _Place:
    edges: Ints  # from the supply's side outwards
    xy: tuple[float, float]
    length_m: float
    line_ids: tuple[str, ...]
    meter_ids: tuple[str, ...]  # all that are fed through it
    rests_on_guesses: bool  # most of them hang on it by cables that are not on record, and may hang elsewhere

    @property
    def name(self) -> str:
        if len(self.meter_ids) == 1:
            return f"the service of {self.meter_ids[0]}"
        if not self.line_ids:
            return f"the cable to {some(self.meter_ids, 3)}"
        return f"line{'s' * (len(self.line_ids) > 1)} {some(self.line_ids)}"


def impedance_findings(network: Network, topology: Topology, impedances: Impedances) -> list[tuple[Finding, Ints]]:
    """Each finding with the edges of its stretch."""
    found: dict[tuple[str, str], tuple[Finding, Ints]] = {}
    reported = [suspect for suspect in impedances.suspects if suspect.confidence > _REPORTED]
    for suspect in sorted(reported, key=lambda suspect: -suspect.confidence):
        place = _place(network, topology, impedances, suspect.stretch)
        if suspect.kind == JOINT:
            likeliest = _place(network, topology, impedances, np.array([suspect.section]))
            is_large = suspect.extra_ohm > impedances.prior.loop_r_ohm[place.edges].sum()
            stands_anyway = is_large and likeliest.line_ids and len(likeliest.meter_ids) >= _MANY_METERS
            if likeliest.rests_on_guesses and not stands_anyway:
                continue
            finding = _high_resistance(suspect, place, likeliest, impedances)
        elif place.rests_on_guesses:
            continue
        else:
            finding = _wrong_cable_type(suspect, place, network, topology, impedances)
        found.setdefault((finding.kind, finding.key), (finding, place.edges))
    return list(found.values())


def _place(network: Network, topology: Topology, impedances: Impedances, sections: Ints) -> _Place:
    wiring, tree, length_m = topology.wiring, topology.tree, impedances.prior.length_m
    edges = np.flatnonzero(np.isin(impedances.section, sections))
    ends = wiring.ends[edges]
    lower = np.where(tree.edge[ends[:, 0]] == edges, ends[:, 0], ends[:, 1])
    order = np.argsort(tree.start[lower])
    edges, lower = edges[order], lower[order]
    fed = np.flatnonzero(tree.below(lower[:, None], topology.layout.leaf).any(axis=0))
    line_ids = np.append(network.by_segment(network.lines.ids, ""), "")[topology.segment[edges]]
    middle = edges[np.searchsorted(np.cumsum(length_m[edges]), length_m[edges].sum() / 2)]
    x, y = network.meters.xy[fed[0]] if len(fed) == 1 else _middle(network, topology, middle)
    names = tuple(dict.fromkeys(line_ids[line_ids != ""]))
    is_unrecorded = wiring.is_guess | ((topology.segment < 0) & ~wiring.is_tail)
    guesses = along_paths(np.add, np.append(is_unrecorded, False)[tree.edge].astype(float), tree.parent)
    is_guessed = guesses[topology.layout.leaf[fed]] > guesses[tree.parent[lower[0]]]
    meter_ids = tuple(network.meters.ids[fed])
    return _Place(edges, (float(x), float(y)), length_m[edges].sum(), names, meter_ids, is_guessed.mean() > 0.5)


def _middle(network: Network, topology: Topology, edge: int) -> Floats:
    if (segment := topology.segment[edge]) < 0:
        return topology.wiring.xy[topology.wiring.ends[edge]].mean(axis=0)
    point = shapely.line_interpolate_point(network.segments.geometry[segment], topology.layout.span_m[edge].mean())
    return shapely.get_coordinates(point)[0]


def _high_resistance(suspect: Suspect, place: _Place, likeliest: _Place, impedances: Impedances) -> Finding:
    cable_ohm = impedances.prior.loop_r_ohm[place.edges].sum()
    conductors = {NEUTRAL: " in the neutral", **{number: f" in phase {name}" for number, name in enumerate(PHASES)}}
    explanation = (
        f"There is {suspect.extra_ohm:.2f} ohm (± {2 * suspect.error_ohm:.3f}) too much resistance"
        f"{conductors.get(suspect.conductor, '')} on {place.name}, whose cable explains {cable_ohm:.3f} ohm."
        f" At high load it costs {counted(len(likeliest.meter_ids), 'customer')} up to {suspect.drop_v:.1f} V,"
        f" and gives off about {suspect.drop_v**2 / suspect.extra_ohm:.0f} W."
    )
    if len(place.meter_ids) == 1:
        suggestion = f"Check the terminals and the fuse at {place.meter_ids[0]}, then its service back to the main"
    else:
        suggestion = f"Look for a hot or corroded joint along {place.name}, starting here"
    suggestion += f" ({place.length_m:.0f} m). A loop test on both sides, or a thermal camera at high load, shows it."
    confidence = min(suspect.confidence, SUREST)
    key = _key(likeliest)
    return Finding("high_resistance", key, confidence, likeliest.xy, likeliest.meter_ids, explanation, suggestion)


def _wrong_cable_type(
    suspect: Suspect, place: _Place, network: Network, topology: Topology, impedances: Impedances
) -> Finding:
    km, recorded_ohm = place.length_m / 1000, impedances.prior.loop_r_ohm[place.edges].sum()
    ohm = max(recorded_ohm + suspect.extra_ohm, 1e-6)
    types = np.append(network.by_segment(network.lines.cable_type, ""), "")[topology.segment[place.edges]]
    explanation = (
        f"{place.length_m:.0f} m of {place.name} are {'thinner' if ohm > recorded_ohm else 'thicker'} than recorded"
        f" ({some(dict.fromkeys(types[types != '']), 3)}). Phase and neutral together have {ohm / km:.2f} ohm/km"
        f" (± {2 * suspect.error_ohm / km:.2f}), where the records give {recorded_ohm / km:.2f}."
        f" At high load that makes a difference of {suspect.drop_v:.1f} V."
    )
    fitting = _fitting_types(network, ohm / km, suspect.error_ohm / km)
    advice = f"Types that would fit: {', '.join(fitting)}." if fitting else "No known type fits."
    advice += " So would a second cable beside it." * bool(abs(ohm / recorded_ohm - 0.5) < _FITTING_SHARE)
    suggestion = f"Check the size of {place.name} where it can be seen, and correct its type. {advice}"
    confidence = min(suspect.confidence, SUREST)
    return Finding(
        "wrong_cable_type", f"cable {_key(place)}", confidence, place.xy, place.meter_ids, explanation, suggestion
    )


def _key(place: _Place) -> str:
    """By meters, whose ids outlast the lines'. The first and the count tell apart the stretches of one feeder."""
    return f"{place.meter_ids[0]}+{len(place.meter_ids) - 1}"


def _fitting_types(network: Network, ohm_per_km: float, error: float) -> list[str]:
    """The nearest first: from the utility's catalogue, or else standard sizes."""
    types = network.catalogue.types or standard_cables()
    off = np.array([abs(loop_ohm(each.z1_ohm_per_km, each.z0_ohm_per_km).real - ohm_per_km) for each in types])
    nearest = np.argsort(off, kind="stable")[:_MOST_TYPES]
    return [types[row].name for row in nearest if off[row] <= 2 * error + _FITTING_SHARE * ohm_per_km]
