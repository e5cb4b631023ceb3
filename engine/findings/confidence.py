"""How sure each edge and each meter's supply is, and the one meaning of each verdict."""

from __future__ import annotations

import numpy as np
from scipy.special import expit

from ..arrays import Bools, Floats, Ints, Texts
from ..estimation.priors import CERTAIN_NATS, CLEAR_NATS
from ..estimation.topology import UNTESTED_NATS
from ..graph import along_paths
from .estimated import EstimatedNetwork

SUREST = 0.99  # the models leave out meters swapped in the database, and no test could vouch for more
CONFIRMING_NATS = 4.0  # the voltages alone make it fifty times likelier than the next best supply


def chance(log_odds: Floats | float) -> Floats:
    return np.minimum(expit(log_odds), SUREST)


def untested_log_odds(estimate: EstimatedNetwork) -> float:
    """That a record is right where nothing has tested it: as often as the tested ones were, and never sure."""
    is_record = estimate.line_ids != ""
    wrong = (is_record & estimate.is_changed).sum()
    right = (is_record & ~estimate.is_changed & (estimate.connections.support >= CONFIRMING_NATS)).sum()
    return min(float(np.log((right + np.exp(UNTESTED_NATS)) / (wrong + 1))), UNTESTED_NATS)


def earned(estimate: EstimatedNetwork, log_odds: Floats, edges: Ints | slice = slice(None)) -> Floats:
    """These log odds of these edges, less what a record adds beyond both the voltages and an untested record's due."""
    is_exempt = estimate.is_changed | (estimate.wiring.prior_log_odds >= CERTAIN_NATS)
    most = np.where(is_exempt, np.inf, np.maximum(estimate.connections.support, untested_log_odds(estimate)))
    return np.minimum(log_odds, most[edges])


def verdicts_on(estimate: EstimatedNetwork, edges: Ints, recorded_closed: Bools) -> tuple[Texts, Floats]:
    """For each edge, the verdict on this recorded state, and the chance that it, or else the record, is right."""
    found = estimate.connections
    log_odds, differs = earned(estimate, found.log_odds[edges], edges), found.closed[edges] != recorded_closed
    is_contradicted = differs & (log_odds >= CLEAR_NATS) & ~estimate.is_sketched[edges]
    is_confirmed = ~differs & ~estimate.is_sketched[edges] & (found.support[edges] >= CONFIRMING_NATS)
    verdict = np.select([is_confirmed, is_contradicted], ["confirmed", "contradicted"], "unverified").astype(object)
    doubted = np.minimum(-log_odds, UNTESTED_NATS)
    return verdict, chance(np.where(differs & ~is_contradicted, doubted, log_odds))


def supply_log_odds(estimate: EstimatedNetwork) -> Floats:
    """For each node, the log odds that its feeder is right: those of the weakest link on the way to its supply.

    A meter is never sure unless the voltages place it with its neighbours, nor behind a link that one untested record
    holds up. A feeder's first metres look like the busbar, but it takes several wrong records to make it another's.
    """
    found, wiring, tree = estimate.connections, estimate.wiring, estimate.tree
    has_no_near_rival = ~np.isin(wiring.ends[:, 1], estimate.leaf) & (
        found.log_odds > wiring.prior_log_odds + CLEAR_NATS
    )
    by_edge = np.where(has_no_near_rival, found.log_odds, earned(estimate, found.log_odds))
    # A sketched cable's log odds are about the very joint, and only its support is about the feeder.
    by_edge = np.where(estimate.is_sketched & ~estimate.is_secondary[wiring.ends[:, 1]], found.support, by_edge)
    return along_paths(np.minimum, np.append(by_edge, np.inf)[tree.edge], tree.parent)
