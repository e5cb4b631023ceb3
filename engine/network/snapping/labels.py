"""What the records say of each line's circuit, which counts before its position."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...arrays import Floats, Ints
from ..issues import FEW
from .drawing import FEEDER, NODE_NAME, TRANSFORMER, VOLTAGE, Graph
from .node_names import NamedEnds

_NO_SUCH_NODE = 2**40  # differs from every node's name
_SAME_VOLTAGE = 1.25  # 10 and 11 kV, or 12.47 and 13.2, are two spellings of one level more often than two levels


def line_labels(lines: pd.DataFrame, named: NamedEnds, has_supplies: bool) -> Ints:
    """For each line and, last, for a link: its labels, as `Graph` takes them."""
    labels = np.full((len(lines) + 1, 4), -1, np.int64)
    is_mv, closed = lines["is_mv"].to_numpy(bool), lines["closed"].to_numpy(bool)
    # An open line lies between two circuits. With no supply given, the feeders' meeting place is their busbar.
    labels[:-1, TRANSFORMER] = np.where(closed & ~is_mv, circuit_codes(lines["transformer_id"]), -1)
    labels[:-1, FEEDER] = np.where(closed & (is_mv | has_supplies), circuit_codes(lines["feeder_id"]), -1)
    labels[:-1, VOLTAGE] = _voltage_classes(np.where(is_mv, lines["kv"], np.nan))
    labels[:-1, NODE_NAME] = np.where((named.node >= 0).all(axis=1), _NO_SUCH_NODE, -1)
    return labels


def circuit_codes(names: pd.Series) -> Ints:
    """A number for each name; -1 where it is empty, and throughout if the names are only the lines' own ids."""
    codes, distinct = pd.factorize(names.where(names != ""), sort=True)
    are_line_ids = len(distinct) > max(FEW, (codes >= 0).sum() / 2)
    return np.full(len(codes), -1) if are_line_ids else codes


def _voltage_classes(kv: Floats) -> Ints:
    """A number for each voltage level. A lateral may be recorded at its phase voltage, the level's over root three."""
    levels: list[float] = []
    classes = np.full(len(kv), -1)
    for value in np.unique(kv[kv > 0])[::-1]:
        fits = [level / value < _SAME_VOLTAGE or abs(level / value / np.sqrt(3) - 1) < 0.02 for level in levels]
        classes[kv == value] = fits.index(True) if any(fits) else len(levels)
        levels += [] if any(fits) else [value]
    return classes


def join_named_nodes(graph: Graph, snap_m: float) -> None:
    """Join the ends that name one node. Those that lie apart keep their places, and are linked at their middle."""
    named = np.flatnonzero(graph.labels[:, NODE_NAME] >= 0)
    _, first, name = np.unique(graph.labels[named, NODE_NAME], return_index=True, return_inverse=True)
    count = np.bincount(name)
    middle = np.column_stack([np.bincount(name, axis) for axis in graph.xy[named].T]) / count[:, None]
    is_spread = np.bincount(name, np.hypot(*(graph.xy[named] - middle[name]).T) > snap_m) > 0
    hub = named[first]
    hub[is_spread] = graph.add_nodes(middle[is_spread], graph.labels[hub[is_spread]])
    apart = is_spread[name]
    graph.link(hub[name[apart]], named[apart])
    graph.merge(hub[name[~apart]], named[~apart])
