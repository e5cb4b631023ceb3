"""The colours of the panel, its plot and its highlights: Okabe and Ito's, which colour-blind readers tell apart."""

RECORDED = "#d55e00"
ESTIMATED = "#0072b2"
AFFECTED = "#f0e442"
VERDICTS = {"confirmed": ESTIMATED, "unverified": "#bbbbbb", "contradicted": RECORDED}
