"""Whether a tree has to be built, and the wiring that it starts from."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....network.model import Network
from ...channels import Channels
from ...layout import Layout
from ..service_transformers.records import home_supply, service_transformers


def needs_tree(network: Network) -> bool:
    """No LV cable is drawn. Among service transformers on a drawn primary, the meters' fields are the record."""
    if network.has_lv_lines:
        return False
    return not network.is_drawn or not service_transformers(network, home_supply(network)).any()


def without_links(layout: Layout, network: Network, channels: Channels) -> Layout:
    """Where only MV is drawn, meters are linked straight to transformers. The tree takes the place of those links."""
    wiring = layout.wiring
    is_link = (layout.segment >= 0) & np.isin(wiring.ends, network.meters.node[channels.meter]).any(axis=1)
    closed = wiring.closed & ~is_link
    return replace(layout, wiring=replace(wiring, closed=closed, recorded_closed=closed))
