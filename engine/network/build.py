"""Layers -> the electrical network on record."""

from __future__ import annotations

from dataclasses import replace

from ..progress import SILENT, Progress
from .assemble import assemble_network, undrawn
from .assets.features import xy_of
from .assets.read import read_assets
from .issues import DrawingIssues
from .layers.layer import Layers
from .model import Network
from .options import LayerOptions
from .recorded_supply import with_recorded_supply


def build_network(layers: Layers, options: LayerOptions, progress: Progress = SILENT) -> Network:
    """The graph of the drawing, with each meter's recorded supply and the drawing's flaws."""
    issues = DrawingIssues()
    assets = read_assets(layers, options, issues, progress.part(0, 0.15))
    if assets.lines.empty:
        network = assemble_network(assets, undrawn(assets), issues)
    else:
        # These need scipy.spatial, whose import a run with no lines is spared.
        from .offset import check_offset
        from .snapping.levels import join_drawing

        source = " and ".join(layer.source for layer in layers.having("meters"))
        check_offset(xy_of(assets.customers.meters), assets.lines["shape"].to_numpy(), source)
        drawing = join_drawing(assets, options, issues, progress.part(0.15, 0.9))
        network = with_recorded_supply(assemble_network(assets, drawing, issues), issues)
    return replace(network, issues=tuple(sorted(issues.flaws, key=lambda flaw: flaw.key)), notes=tuple(issues.notes))
