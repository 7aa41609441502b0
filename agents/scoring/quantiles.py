"""Scores of point and quantile forecasts. Inputs are per unit; quantiles are [row, 99] and ordered."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from agents.arrays import LEVELS, Floats, Ints, compiled

COVERAGES = tuple(range(10, 100, 10))
"""Nominal coverage of the central intervals, in percent."""

TIE = 1e-6
"""A measurement this close to a quantile equals it."""

_LOWER = np.array([49 - coverage // 2 for coverage in COVERAGES])
_UPPER = 98 - _LOWER
_CHUNK = 8192
_WIDTHS = (1, 1, 1, 1, 1, 1, 1, len(LEVELS), len(COVERAGES), len(COVERAGES))


@dataclass(frozen=True)
class Scores:
    """In percent of capacity, or percent of cases. NaN if `count` is 0."""

    count: int
    nmae: float
    nrmse: float
    mape: float
    """In percent of the measurement (M3 paper, eq. 8), which leaves it undefined where that is 0."""
    pinball: float
    crps: float
    coverage_error: float
    """Mean absolute difference between `coverage` and COVERAGES, in points."""
    below: list[float]
    """For each of the 99 quantiles, the share of measurements below it."""
    coverage: list[float]
    """This and the next two have an entry for each of COVERAGES."""
    sharpness: list[float]
    interval_score: list[float]


@dataclass(frozen=True)
class Tally:
    """Sums by lead. Tallies add up, so a long replay can be scored a batch at a time."""

    sums: Floats

    @classmethod
    def empty(cls, leads: int) -> Self:
        return cls(np.zeros((leads, sum(_WIDTHS))))

    def __add__(self, other: Self) -> Self:
        return type(self)(self.sums + other.sums)

    def scores(self, first: int = 1, last: int | None = None) -> Scores:
        """Pooled over the leads `first` to `last`, in steps, inclusive."""
        total = self.sums[first - 1 : last].sum(axis=0)
        means = 100 * total / (total[0] or np.nan)
        parts = np.split(means, np.cumsum(_WIDTHS[:-1]))
        _, absolute, squared, loss, ranked, relative, above_zero, below, width, interval = parts
        coverage = below[_UPPER] - below[_LOWER]
        return Scores(
            count=int(total[0]),
            nmae=absolute.item(),
            nrmse=10 * np.sqrt(squared).item(),
            mape=100 * relative.item() / (above_zero.item() or np.nan),
            pinball=loss.item(),
            crps=ranked.item(),
            coverage_error=float(np.abs(coverage - COVERAGES).mean()),
            below=below.tolist(),
            coverage=coverage.tolist(),
            sharpness=width.tolist(),
            interval_score=interval.tolist(),
        )


def tally(point: Floats, quantiles: Floats, observed: Floats) -> Tally:
    """Sum the scores of [issue, lead] forecasts, leaving out those where `observed` is NaN.

    To compare forecasters on common timestamps, give each the same `observed`.
    """
    issues, leads = observed.shape
    sums = Tally.empty(leads).sums
    for lead in range(leads):
        for start in range(0, issues, _CHUNK):
            rows: Ints = start + np.flatnonzero(np.isfinite(observed[start : start + _CHUNK, lead]))
            sums[lead] += _sums(point[rows, lead], quantiles[rows, lead], observed[rows, lead])
    return Tally(sums)


def pinball(quantiles: Floats, observed: Floats) -> Floats:
    """Each row's pinball loss, averaged over the 99 levels (MDE paper, eq. 13).

    >>> round(pinball(np.full((1, 99), 0.2), np.array([0.5])).item(), 6)
    0.15
    """
    return _mean_pinball(_doubles(quantiles), _doubles(observed), LEVELS)


def crps(quantiles: Floats, observed: Floats) -> Floats:
    """Each row's CRPS (MMC paper, eq. 31), exact for the quantiles taken as 99 equally likely values."""
    midpoints = (np.arange(len(LEVELS)) + 0.5) / len(LEVELS)
    return 2 * _mean_pinball(_doubles(quantiles), _doubles(observed), midpoints)


def share_below(quantiles: Floats, observed: Floats) -> Floats:
    """[row, 99]: 1 where the measurement is below the quantile, 0 where above, and a share where equal.

    A measurement that equals several quantiles, as no output often does, could hold any rank among
    them. It counts at each in equal parts, so a point mass is neither a hit nor a miss by default.
    """
    return _share_below(_doubles(quantiles), _doubles(observed))


@compiled
def _share_below(quantiles: Floats, observed: Floats) -> Floats:
    shares = np.empty(quantiles.shape)
    for row, measured in enumerate(observed):
        lowest = highest = 0
        for quantile in quantiles[row]:
            lowest += quantile < measured - TIE
            highest += quantile <= measured + TIE
        for level in range(quantiles.shape[1]):
            shares[row, level] = min(max((level + 1 - lowest) / (highest - lowest + 1), 0.0), 1.0)
    return shares


def sharpness(quantiles: Floats) -> Floats:
    """[row, coverage]: the widths of the central intervals (MMC paper, eq. 30)."""
    return quantiles[:, _UPPER] - quantiles[:, _LOWER]


def interval_score(quantiles: Floats, observed: Floats) -> Floats:
    """[row, coverage]: width, plus 2 / alpha times the distance by which the measurement falls outside.

    Eq. 29 of the MDE paper has the point forecast in place of the measurement, by mistake.
    """
    outside = np.maximum(quantiles[:, _LOWER] - observed[:, None], observed[:, None] - quantiles[:, _UPPER])
    penalty: Floats = np.maximum(outside, 0) / LEVELS[_LOWER]
    return sharpness(quantiles) + penalty


def _sums(point: Floats, quantiles: Floats, observed: Floats) -> Floats:
    quantiles, observed = _doubles(quantiles), _doubles(observed)
    error, above_zero = point - observed, observed > TIE
    parts = (
        np.ones(len(error)),
        np.abs(error),
        error**2,
        pinball(quantiles, observed),
        crps(quantiles, observed),
        np.abs(error) / np.where(above_zero, observed, np.inf),
        above_zero,
        share_below(quantiles, observed),
        sharpness(quantiles),
        interval_score(quantiles, observed),
    )
    return np.hstack([part.sum(axis=0) for part in parts])


def _doubles(values: Floats) -> Floats:
    """One memory layout, so that the kernel is compiled once."""
    return np.require(values, np.float64, ["C", "W"])


@compiled
def _mean_pinball(quantiles: Floats, observed: Floats, levels: Floats) -> Floats:
    losses = np.zeros(len(observed))
    for row in range(len(observed)):
        for index in range(len(levels)):
            miss = observed[row] - quantiles[row, index]
            losses[row] += miss * (levels[index] - (miss < 0)) / len(levels)
    return losses
