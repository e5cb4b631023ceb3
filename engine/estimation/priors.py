"""What the estimate assumes about networks and their records before it has seen a voltage.

Evidence and prior odds are in nats: natural logarithms of a likelihood ratio. Impedances are of the loop through phase
and neutral, as R + `REACTIVE_SHARE` X. Equation numbers are those of docs/equations.md.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats

# Cables and transformers.
REACTIVE_SHARE = 0.4  # kvar for each kW of a home's load: a power factor of 0.93
MAIN_OHM_PER_M = 0.476e-3  # 150 mm2 aluminium: 0.206 ohm/km (IEC 60228) and 0.08 ohm/km reactive, out and back
SERVICE_OHM_PER_M = 3 * MAIN_OHM_PER_M  # 50 mm2 aluminium: 0.641 ohm/km (IEC 60228)
TRANSFORMER_OHM = 0.012  # 400 kVA with a short-circuit voltage of 4 % (EN 50588); only the fit's starting point
TRANSFORMER_RANGE_OHM = (0.0035, 0.25)  # 1,250 kVA to 25 kVA
# Equation 1. With a neutral as thick as the phases it carries half the loop's drop, which is 120 degrees off for the
# other two phases and so lifts them by half of that half.
COUPLING = np.array([[1, -0.25, -0.25], [-0.25, 1, -0.25], [-0.25, -0.25, 1]])

# Distances in an LV network, from the built form of streets.
TYPICAL_CABLE_M = 30.0  # a long service: across the street and a front garden
LONGEST_SERVICE_M = 150.0  # beyond this a 50 mm2 service loses more than the 3 % that design rules allow
UNDRAWN_SERVICE_M = 8.0  # each further stretch of this length makes a cable e times less likely to be a meter's own
LONGEST_UNDRAWN_M = 40.0  # five such stretches: less than one chance in a hundred
UNDRAWN_TIE_M = 40.0  # two loose ends further apart are not two halves of one cable

# How often records are wrong. The search starts from these rates, and `measured_shift` then corrects them to what the
# run itself found, so they matter only on a small network.
WRONG_SERVICE_SHARE = 0.01
WRONG_PHASE_SHARE = 0.1
PRIOR_RECORDS = 100  # the starting rates weigh as much as this many checked records
RECORD_NATS = 3.0  # for each of the two edges of a wrong service: its rate, over some four other places to be
PHASE_RECORD_NATS = 3.0  # the rate of wrong phases, over two ways to be wrong
MAIN_NATS = 3.0  # a network has some twenty services for each main that could be drawn to another place
ONE_METER_NATS = 2.0  # one meter on the wrong side of an open point is more often a wrong service than a wrong switch
LOOSE_END_NATS = 2.5  # a cable that the map lacks leaves loose ends, and about one junction in twelve is one
GUESS_NATS = 0.2  # a service that nobody drew is no record; this only keeps it from going to and fro
CERTAIN_NATS = 1000.0  # what was surveyed: more than any voltages can give

# Service transformers, as in America: from the built form of its suburbs, and the usual sizes of their plant.
SECONDARY_M = 200.0  # homes further apart seldom share one
# A service's impedance over its transformer's: 15 m of triplex on 15 kVA, 50 m on 25 kVA, and 50 m on 100 kVA.
SERVICE_RATIOS = np.array([0.25, 1.0, 4.0])
SERVICE_RATIO_NATS = np.array([0, 0, 0.008])  # a reading: some two nats in all, since the last is one case in ten
# Each of these rates starts as one case in so many, and that start weighs as much as so many cases of the run's own.
WRONG_TRANSFORMER_ONE_IN = 20
WRONG_PHASE_ONE_IN = round(1 / WRONG_PHASE_SHARE)
OFF_LATERAL_ONE_IN = 50  # a lateral drawn with one phase that carries another too
EMPTY_ONE_IN = 20  # a transformer that feeds nobody
MISPLACED_SHARE = 0.005  # of meters, whose place on the map says nothing about their transformer
UNNAMED_POLYPHASE_NATS = 3.0  # some one in twenty is not single-phase
MISNAMED_POLYPHASE_NATS = 30.0  # more than any move of a meter costs, so that only a three-phase one overrules a letter
UNMAPPED_NATS = 12.0  # against a meter's being on a transformer that the map lacks, beyond a wrong record's own odds

CLEAR_NATS = 2.0  # a change to the records must be seven times likelier than not, since it costs a crew's visit


def cable_cost(length_m: Floats) -> Floats:
    """Prior odds against an unrecorded cable. They grow slowly, so that a badly placed meter can still be found."""
    return RECORD_NATS + 2 * np.log1p(length_m / TYPICAL_CABLE_M)


def missing_cable_cost(length_m: Floats) -> Floats:
    """Against a gap of this length in the drawing. Most are a few tens of metres, but a rural span has hundreds."""
    return 4 * np.log1p(length_m / TYPICAL_CABLE_M)


def undrawn_service_cost(length_m: Floats) -> Floats:
    """Against an undrawn service of this length; at worst, that against a meter in the wrong place on the map."""
    return np.minimum(length_m / UNDRAWN_SERVICE_M, RECORD_NATS + cable_cost(length_m))


def measured_shift(wrong: int, checked: int, starting_share: float) -> float:
    """Equation 12: the nats to add to the odds of a mistake, when `wrong` of `checked` records were plainly wrong."""
    share = (wrong + PRIOR_RECORDS * starting_share) / (checked + PRIOR_RECORDS)
    return float(np.log(share / (1 - share)) - np.log(starting_share / (1 - starting_share)))
