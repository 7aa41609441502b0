"""Checks a weather run on arrival: for filler values, and for a jump to another unit."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from agents.arrays import Flags, Floats
from agents.clock import HOUR
from agents.intake.weather_book import SPEED, Run

UNITS = (3.6, 2.237, 1.944, 1 / 1.944, 1 / 3.6)
"""km/h, mph and knots in place of m/s, and m/s that were converted once too often."""

_LONGEST_STEADY = 6 * HOUR
_SAME = 1e-3
_SHORTEST_OVERLAP = 12 * HOUR
_PARTS = 4
_CLOSE = 1.35
"""The factor within which each part of the overlap must match a unit."""
_STRETCHED = 0.7
"""The power of a unit's factor by which the swings of the wind must have grown too."""
_LIGHT_AIR = 0.3
"""Added to speeds in m/s, so that a calm does not give wild ratios."""


def screened(run: Run, earlier: Iterable[Run], step: int) -> Run:
    """The run without its filler values, and in m/s if it and the source's last run show another unit."""
    filler = np.array([_filler(speed, step) for speed in run.wind[:, SPEED]])
    if filler.any():
        run = replace(run, wind=np.where(filler[:, None], np.float32(np.nan), run.wind), filled=True)
    candidates = [
        one
        for one in earlier
        if one.source == run.source
        and one.last_valid > run.first_valid
        and one.freshness()[0] < run.freshness()[0]
    ]
    for before in sorted(candidates, key=Run.freshness, reverse=True):
        new, old = _overlap(run, before, step)
        if len(new) * step >= _SHORTEST_OVERLAP:
            unit = _unit(new, old, before.divided_by)
            return run if unit == 1 else replace(run, wind=run.wind / np.float32(unit), divided_by=unit)
    return run


def _filler(speed: Floats, step: int) -> Flags:
    """Stretches of one value that no weather would keep up: all of a run, or hours of zero."""
    stretch = np.cumsum(~(np.abs(np.diff(speed, prepend=np.nan)) < _SAME))
    lasts = np.bincount(stretch)[stretch] * step
    whole = lasts == np.isfinite(speed).sum() * step
    return np.asarray((lasts >= _LONGEST_STEADY) & (whole | (speed < _SAME)))


def _overlap(run: Run, before: Run, step: int) -> tuple[Floats, Floats]:
    """The speeds that both give, at the first level that they share."""
    shared = [level for level in run.levels if level in before.levels]
    if not shared:
        return np.empty(0), np.empty(0)
    first = max(run.first_valid, before.first_valid)
    new, old = (
        one.wind[one.levels.index(shared[0]), SPEED, (first - one.first_valid) // step :]
        for one in (run, before)
    )
    new, old = new[: len(old)], old[: len(new)]
    known = np.isfinite(new + old)
    return new[known], old[known]


def _unit(new: Floats, old: Floats, so_far: float) -> float:
    """A storm newly foreseen does not scale every part of a run alike, and a bias does not stretch it."""

    def misfit(unit: float, parts: int) -> float:
        starts = np.arange(parts) * len(new) // parts
        ratio = np.add.reduceat(new / unit + _LIGHT_AIR, starts) / np.add.reduceat(old + _LIGHT_AIR, starts)
        return float(np.abs(np.log(ratio)).max())

    if misfit(so_far, 1) < np.log(_CLOSE):
        return so_far
    likeliest = min((so_far, 1.0, *UNITS), key=lambda unit: misfit(unit, 1))
    stretched = np.log((new.std() / so_far + 1e-6) / (old.std() + 1e-6)) / np.log(likeliest / so_far + 1e-6)
    if misfit(likeliest, _PARTS) < np.log(_CLOSE) < misfit(so_far, 1) / 2 and stretched > _STRETCHED:
        return likeliest
    return min(so_far, 1.0, key=lambda unit: misfit(unit, 1))
