"""What can be seen in a channel by itself: placeholders, outages, spikes, stuck values and its resolution."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints
from ...network.columns import Columns

# What registers and loggers hold when they have no reading.
_PLACEHOLDERS = np.array(
    [top / 10**shift for top in (32767, 65535, 2**31 - 1, 2**32 - 1) for shift in range(4)]
    + [float("9" * nines + decimals) for nines in range(3, 10) for decimals in ("", ".9", ".99")]
)
_SAMPLED = 256  # readings of a channel that give its level and its resolution
_SPIKE = 0.1  # EN 50160 allows a tenth either way, so a jump of a tenth and straight back is no load's doing
IMPOSSIBLE = 0.35  # of a channel's level; a reading further from it is an outage or a spike
_STUCK_S = 12 * 3600  # with steps of 1 V, a quiet night can pass without a change, but not half a day and more
_STUCK_READINGS = 24
_LASTING = 24  # readings in another unit; fewer are dropped as spikes
_SAME_LEVEL_DECADES = 0.015  # 3.5 %: a meter's median over a day or more keeps within this


@dataclass(frozen=True)
class ChannelFacts(Columns):
    """Facts about each row, in the export's own units."""

    level: Floats  # the median; NaN if there is no reading
    step: Floats
    constant: Ints
    unsteady: Ints  # does not move as a voltage does
    readings: Ints
    increments: Ints  # readings that follow another
    filled: Ints  # readings of one of the fleet's fill values
    outages: Ints
    spikes: Ints
    rescaled: Ints  # readings that were in another unit than the rest
    frozen: Ints  # readings dropped from stretches without a change
    digest: Ints  # equal for rows that are equal


def screen(values: Floats, interval_s: int, fill_values: Collection[float]) -> ChannelFacts:
    """Turn what is no voltage into gaps, in place. A clean row costs a few passes and no more."""
    count, times = values.shape
    filled = _drop_fills(values, fill_values)
    outages, spikes, rescaled, frozen = np.zeros((4, count), np.int64)
    low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    for row in np.flatnonzero(high > 5 * low).tolist():
        if np.count_nonzero((values[row] > 0) & (5 * values[row] < high[row])) >= _LASTING:
            rescaled[row] = _to_one_unit(values[row])
    sample = _sorted_sample(values)
    level, lower, upper = (_quantile(sample, share) for share in (0.5, 0.25, 0.75))
    unsteady = upper - lower > 0.25 * level
    for row in np.flatnonzero(~(high < low + _SPIKE * level) & ~np.isnan(high)).tolist():
        outages[row], spikes[row] = _clean(values[row], level[row])
        low[row], high[row] = np.fmin.reduce(values[row]), np.fmax.reduce(values[row])
    constant = low == high
    shortest = max(_STUCK_READINGS, _STUCK_S // interval_s)
    for row in _may_freeze(values, shortest).tolist():
        if not constant[row]:
            frozen[row] = _thaw(values[row], shortest)
    missing = np.isnan(values)
    readings, increments = np.full(count, times), np.full(count, times - 1)
    if missing.any():
        values[missing] = np.nan  # one bit pattern, for the digest
        readings -= np.count_nonzero(missing, axis=1)
        increments -= np.count_nonzero(missing[:, 1:] | missing[:, :-1], axis=1)
    unsteady |= _only_rises(values) & ~constant
    digest = values.view(np.uint64).sum(axis=1)
    step = _resolution(sample)
    return ChannelFacts(
        level, step, constant, unsteady, readings, increments, filled, outages, spikes, rescaled, frozen, digest
    )


def _drop_fills(values: Floats, fill_values: Collection[float]) -> Ints:
    """Returns how many each row had. A row with nothing else keeps them, so as not to pass for a silent meter."""
    if not fill_values:
        return np.zeros(len(values), np.int64)
    is_fill = np.isin(values, list(fill_values))
    has_others = ((values > 0) & ~is_fill).any(axis=1, keepdims=True)
    values[is_fill & has_others] = np.nan
    return np.count_nonzero(is_fill, axis=1)


def _to_one_unit(series: Floats) -> int:
    """Undo lasting changes of unit by a power of ten. Returns how many readings were rescaled."""
    known = np.flatnonzero(~np.isnan(_plausible(series)))
    logs = np.log10(series[known])
    jumps = np.diff(logs)
    starts = np.append(0, np.flatnonzero(np.abs(jumps) > 0.5) + 1)
    stops = np.append(starts[1:], len(known))
    lasting = [slice(*ends) for ends in zip(starts.tolist(), stops.tolist()) if ends[1] - ends[0] >= _LASTING]
    if len(lasting) < 2:
        return 0
    levels = np.array([np.median(logs[stretch]) for stretch in lasting])
    # Every meter must keep the same one of its units, so all keep that which is most like volts.
    decades = levels - levels[np.abs(levels - np.log10(230)).argmin()]
    rescaled = 0
    for stretch, decade in zip(lasting, decades.tolist()):
        if round(decade) and abs(decade - round(decade)) < _SAME_LEVEL_DECADES:
            series[known[stretch]] = np.round(series[known[stretch]] / 10.0 ** round(decade), 10)
            rescaled += stretch.stop - stretch.start
    return rescaled


def _sorted_sample(values: Floats) -> Floats:
    """Some of each row's plausible readings, in order, followed by NaN."""
    size = min(_SAMPLED, values.shape[1])
    sample = _plausible(values[:, np.linspace(0, values.shape[1] - 1, size).astype(int)])
    for row in np.flatnonzero(np.isnan(sample).sum(axis=1) > size // 2).tolist():
        own = _plausible(values[row])
        own = own[~np.isnan(own)]
        own = own[:: len(own) // size + 1]
        sample[row] = np.append(own, np.full(size - len(own), np.nan))
    sample.sort(axis=1)
    # Readings from an outage that are not quite zero must not pull the level down.
    dead = sample < 0.02 * _quantile(sample, 0.9)[:, None]
    return np.sort(np.where(dead, np.nan, sample), axis=1) if dead.any() else sample


def _plausible(values: Floats) -> Floats:
    values = np.where((values > 0) & (values < 1e9), values, np.nan)
    large = values >= _PLACEHOLDERS.min()
    if large.any():
        values[large] = np.where(np.isin(values[large], _PLACEHOLDERS), np.nan, values[large])
    return values


def _quantile(sample: Floats, share: float) -> Floats:
    known = sample.shape[1] - np.count_nonzero(np.isnan(sample), axis=1)
    return sample[np.arange(len(sample)), (share * np.maximum(known - 1, 0)).astype(int)]


def _clean(series: Floats, level: float) -> tuple[int, int]:
    """Returns the number of outage readings and of spikes.

    A short outage gives an interval's mean any value below the level, so only high readings are spikes.
    """
    if np.isnan(level):  # as 0 on a phase that the meter lacks
        series[:] = np.nan
        return 0, 0
    wild = np.flatnonzero(np.abs(series - level) > IMPOSSIBLE * level)
    found = series[wild]
    series[wild] = np.nan
    outage = (found >= 0) & (found < level)
    impossible = ~outage & ~np.isnan(_plausible(found))
    far = np.flatnonzero(np.abs(series - level) > _SPIKE * level)
    if len(far):
        jumps = np.abs(np.diff(series))
        # A weak feeder swings this far under its own load; a spike stands out from those swings as well.
        least = max(_SPIKE * level, 5 * np.quantile(jumps[~np.isnan(jumps)], 0.95) if (jumps >= 0).any() else 0)
        jumps = np.concatenate([[np.nan], jumps, [np.nan]])
        far = far[np.fmin(jumps[far], jumps[far + 1]) > least]
    dips = int(np.count_nonzero(series[far] < level))
    series[far] = np.nan
    return int(outage.sum()) + dips, int(impossible.sum()) + len(far) - dips


def _may_freeze(values: Floats, shortest: int) -> Ints:
    """Rows in which five readings, spread over a stretch, are all the same."""
    marks = values[:, :: shortest // 5]
    same = marks[:, 1:] == marks[:, :-1]
    return np.flatnonzero((same[:, 3:] & same[:, 2:-1] & same[:, 1:-2] & same[:, :-3]).any(axis=1))


def _thaw(series: Floats, shortest: int) -> int:
    """Drop stretches without a change that are too long to be chance. Returns how many readings went."""
    known = np.flatnonzero(~np.isnan(series))
    lengths = run_lengths(series)
    usual = lengths[lengths < shortest]
    # Run lengths fall off geometrically, so 20 times the mean is one in hundreds of millions.
    long = lengths >= max(shortest, 20 * usual.mean() if len(usual) else 0)
    series[known[np.repeat(long, lengths)]] = np.nan
    return int(lengths[long].sum())


def run_lengths(series: Floats) -> Ints:
    """The number of readings in each stretch without a change. A gap does not end a stretch."""
    readings = series[~np.isnan(series)]
    starts = np.flatnonzero(np.diff(readings, prepend=np.inf))
    return np.diff(starts, append=len(readings))


def _only_rises(values: Floats) -> Ints:
    """Rows that count up, as an energy register does."""
    changes = np.diff(values[:, :: values.shape[1] // 64 + 1], axis=1)
    return ((changes > 0).sum(axis=1) >= 20) & ~(changes < 0).any(axis=1)


def _resolution(sample: Floats) -> Floats:
    """Rounded readings repeat, and their least difference is the step. Failing that, their decimals show it."""
    gaps = np.diff(sample, axis=1)
    least = np.where(gaps > 0, gaps, np.inf).min(axis=1)
    step = np.where((gaps == 0).any(axis=1) & np.isfinite(least), least, 0.0)
    first = sample[:, :16]
    for decimals in range(5):
        scaled = first * 10**decimals
        step[(step == 0) & ~(np.abs(scaled - np.round(scaled)) > 1e-6).any(axis=1)] = 10.0**-decimals
    return np.array([float(f"{value:.6g}") for value in step.tolist()])
