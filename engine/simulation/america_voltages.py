"""What the meters of an American suburb read, under a line regulator and a switched capacitor bank."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints, Texts
from ..graph import components
from ..progress import Progress
from .america_suburb import PRIMARY_V, SECONDARY_V, Suburb
from .flow import NOMINAL_V, Conductor, PowerFlow, conductor_ohms
from .loads import Homes, household_kva
from .medium_voltage_grid import referred
from .metering import Recording, measure
from .options import MeterQuality
from .voltages import TrueVoltages
from .weather import Clock, Weather, source_pu

_SUPPLY_OHM = 0.1 + 1.6j  # a 7.5 MVA substation transformer of 8 %
_LOAD_SCALE = 2.0  # an American home uses about twice a European one's energy, besides heating
_TAP_PU = 0.00625  # 32 steps over 20 % (IEEE C57.15)
_BAND_PU = 0.005  # narrower than the usual 0.8 %, so that a short history has many steps
_CAPACITOR_KVAR = 100.0  # on each phase
_CAPACITOR_HOURS = (7, 21)  # its time clock, give or take an hour
# A 120 V load shifts the neutral by this much of the drop that it gives across both legs: in a cable with a full-size
# neutral, and in a transformer with interlaced windings.
_CABLE_SHIFT, _WINDING_SHIFT = 3.0, 0.4


@dataclass(frozen=True)
class AmericanHabits:
    blocks: int = 4  # side streets along each of the two feeders; each has some 30 homes
    most_homes: int = 12  # on one transformer
    solar_share: float = 0.15
    one_leg_share: float = 0.1  # of the single-phase meters, those that report one leg's 120 V
    two_leg_share: float = 0.1  # and those that report both legs; the rest report 240 V
    regulated: bool = True  # half-way along the first feeder, a regulator on each phase, and on the second a capacitor


def record_suburb(
    suburb: Suburb,
    ids: Texts,
    habits: AmericanHabits,
    quality: MeterQuality,
    rng: np.random.Generator,
    progress: Progress,
) -> Recording:
    clock = Clock.of(quality.days, quality.simulated_minutes)
    phases = [suburb.transformers[transformer].phase for _, transformer in suburb.homes]
    is_three = np.array([len(names) == 3 for names in phases])
    # A home has a row of load for each phase, or for each leg of its one phase.
    homes = Homes(np.where(is_three, 3, 2))
    home = np.repeat(np.arange(len(phases)), homes.phases)
    place = np.arange(len(home)) - homes.first_row[home]
    phase = np.where(is_three[home], place, np.array(["ABC".index(names[0]) for names in phases])[home])
    node = np.array([node for node, _ in suburb.homes])[home]
    kva = _LOAD_SCALE * household_kva(homes, clock, Weather.of(clock, rng), habits.solar_share, rng)
    volts = _volts(suburb, node, phase, kva, clock, habits.regulated, rng, progress)
    leg = np.where(is_three[home], 0, 1 - 2 * place)
    one_leg = volts - leg[:, None] * _neutral_shift(suburb, node, leg[:, None] * kva, volts)

    draw = rng.random(len(phases))
    both_legs = is_three | (draw < habits.two_leg_share)
    is_120 = both_legs | (draw < habits.two_leg_share + habits.one_leg_share)
    rows = np.flatnonzero(both_legs[home] | (place == 0))
    nominal_v = np.where(is_120, SECONDARY_V / 2, SECONDARY_V)[home[rows], None]
    read = np.where(is_120[home, None], one_leg, volts)[rows] * nominal_v / NOMINAL_V
    drawn = np.where(both_legs[home, None], kva, np.add.reduceat(kva, homes.first_row)[home])[rows]
    return measure(TrueVoltages(clock, home[rows], read, drawn), ids, quality, rng)


def _volts(
    suburb: Suburb,
    node: Ints,
    phase: Ints,
    kva: Floats,
    clock: Clock,
    regulated: bool,
    rng: np.random.Generator,
    progress: Progress,
) -> Floats:
    """Across each load. The regulator scales all that it feeds; the small change of their currents is left out."""
    grid = suburb.grid
    regulator, capacitor = (trunk[len(trunk) // 2] for trunk in suburb.trunks)
    # Six more loads: the regulator's three sensors, which draw nothing, and the capacitor's three phases.
    more_nodes = np.repeat([grid.ends[branch][1] for branch in (regulator, capacitor)], 3)
    more_kva = np.zeros((6, len(clock.hours)), complex)
    more_kva[3:] = -1j * _CAPACITOR_KVAR * regulated * _capacitor_on(clock, rng)
    supply_ohm = np.array([referred(_SUPPLY_OHM, PRIMARY_V)])
    flow = PowerFlow(grid.network([suburb.tie]), np.r_[node, more_nodes], np.r_[phase, 0:3, 0:3], supply_ohm)
    volts = flow.solve(NOMINAL_V * source_pu(1, clock, True, rng), 1000 * np.r_[kva, more_kva], progress)
    volts, at_regulator = volts[:-6], np.abs(volts[-6:-3]) / NOMINAL_V
    if regulated:
        part = components(len(grid.xy), np.delete(grid.ends, [suburb.tie, regulator], axis=0))
        is_fed = part[node] != part[0]
        volts[is_fed] *= np.array([_ratios(seen) for seen in at_regulator])[phase[is_fed]]
    return volts


def _capacitor_on(clock: Clock, rng: np.random.Generator) -> Bools:
    day, hour = np.divmod(clock.hours, 24)
    on, off = (_CAPACITOR_HOURS + rng.uniform(-1, 1, (int(day[-1]) + 1, 2)))[day.astype(int)].T
    return (on <= hour) & (hour < off)


def _ratios(seen_pu: Floats) -> Floats:
    """One phase's regulator steps whenever its output leaves the band."""
    ratios, ratio, target = np.empty(len(seen_pu)), 1.0, seen_pu.mean()
    for time, seen in enumerate(seen_pu.tolist()):
        if abs(seen * ratio - target) > _BAND_PU:
            ratio -= _TAP_PU * round((seen * ratio - target) / _TAP_PU)
        ratios[time] = ratio
    return ratios


def _neutral_shift(suburb: Suburb, node: Ints, signed_kva: Floats, volts: Floats) -> Floats:
    """How far the legs' unequal currents lower the first leg and lift the second. They never reach the primary."""
    poles = sorted({transformer.node for transformer in suburb.transformers})
    secondaries = suburb.grid.network(list(suburb.lines), poles)
    amps = np.zeros((len(suburb.grid.xy), volts.shape[1]), complex)
    np.add.at(amps, node, np.conj(1000 * signed_kva / volts))
    shift = np.where(secondaries.segments.length_m > 0, _CABLE_SHIFT, _WINDING_SHIFT)
    ohm = shift * conductor_ohms(secondaries.segments)[0]
    return Conductor(secondaries, ohm, np.full(len(poles), 1e-9 + 0j)).solve(amps)[node]
