"""The choice of method, and its settings."""

from __future__ import annotations

from dataclasses import dataclass

from ..options import option


@dataclass(frozen=True)
class MethodOptions:
    method: str = option(
        "auto",
        "Method",
        "auto does the best that the data allows. lasso is the paper's method alone, with no use of the map or the "
        "recorded lines. joint solves the paper's regressions as one problem. chow-liu (a tree) and bolognani (the "
        "signs of the inverse covariance) are the paper's baselines. voltage-drop is the method for ordinary "
        "meters, which auto picks for them.",
        "choice",
        choices=("auto", "lasso", "joint", "chow-liu", "bolognani", "voltage-drop"),
    )
    rule: str = option(
        "and-or",
        "Rule",
        "For lasso and joint: keep a branch that both its ends chose (and), that either chose (or), or start from "
        "and, and give a bus with no neighbour of higher voltage the or branches that lead to one (and-or).",
        "choice",
        choices=("and-or", "and", "or"),
    )
    candidates: int | None = option(
        None,
        "Candidates for each bus (K)",
        "For lasso and joint: how many meters, those with the most mutual information, a bus is regressed on. "
        "By default the square root of the number of meters, kept between 40 and 80.",
        "integer",
        minimum=1,
        maximum=200,
    )
    penalty: str = option(
        "auto",
        "Choice of penalty",
        "For lasso and joint: choose the penalty along the path by an information criterion (auto), by "
        "cross-validation over blocks of time (cv), or take the fixed penalty that is given (fixed).",
        "choice",
        choices=("auto", "cv", "fixed"),
    )
    alpha: float | None = option(
        None,
        "Fixed penalty",
        "For lasso and joint: the penalty, as a share of the smallest one that leaves a bus with no neighbour. "
        "Giving it makes the choice of penalty fixed.",
        "number",
        minimum=0,
        maximum=1,
    )
    only_meters: str | None = option(
        None,
        "Only these meters",
        "Estimate the neighbours of these meters alone: their ids, separated by commas.",
    )
    report_meter: str | None = option(
        None,
        "Meter to show in the report",
        "The id of the meter whose lasso path the diagnostics report plots. By default a typical one.",
    )
