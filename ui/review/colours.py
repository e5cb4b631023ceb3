"""The colours of the panel, its plot and its marks on the map."""

from ...engine.results.palette import COLOURS

# No style of the result uses magenta or violet, so a mark is never taken for an entry of the legend.
RECORDED = "#e0008f"
ESTIMATED = "#5f27f0"
# As on the map: Okabe and Ito's hues, which colour-blind readers tell apart.
VERDICTS = {"confirmed": COLOURS["blue"], "unverified": "#bbbbbb", "contradicted": COLOURS["red"]}
WARNING, ON_WARNING = "#ffe9c7", "#4a2c00"
