"""The risk table: the chance of a change of each size, within each duration, in the window."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from agents.arrays import Flags, Floats, Ints, compiled
from agents.clock import DAY
from agents.kernels import put
from agents.ramps.calibration import calibrated, log_odds
from agents.ramps.cues import CUES
from agents.ramps.opsda import ROUNDING
from agents.ramps.situation import Situation, behaviour, window_steps
from agents.settings import SiteSettings

RISK_INPUTS = 21 + CUES
_STANDSTILL = 0.005


class RiskGrid(NamedTuple):
    """Tables are [direction (up, down), duration, threshold], both ascending. Lengths are in steps."""

    window: int
    durations: Ints
    thresholds: Floats


def risk_grid(settings: SiteSettings) -> RiskGrid:
    ramps = settings.ramps
    return _grid(window_steps(settings), settings.step, ramps.risk_durations, ramps.risk_thresholds)


@lru_cache(maxsize=64)
def _grid(window: int, step: int, durations: tuple[int, ...], thresholds: tuple[float, ...]) -> RiskGrid:
    steps = {max(1, duration // step) for duration in durations}
    return RiskGrid(window, np.array(sorted(steps)), np.array(sorted(set(thresholds))))


def largest_changes(paths: Floats, grid: RiskGrid) -> Floats:
    """[direction, duration, series]: the largest rise and fall in the window of `paths` [step, series]."""
    return _largest_changes(np.ascontiguousarray(paths[: grid.window + 1], np.float64), grid.durations)


def exceeded(largest: Floats, grid: RiskGrid) -> Flags:
    """[direction, duration, threshold, series]."""
    return largest[:, :, None] >= grid.thresholds[:, None] - ROUNDING


def risk_evidence(situation: Situation, grid: RiskGrid, step: int) -> tuple[Floats, Floats]:
    """The share of scenarios in each cell of the table, and the inputs [..., input] of its calibration."""
    point, lately = situation.point[: grid.window + 1].tolist(), behaviour(situation.recent, step)
    level, angle = point[0], 2 * math.pi * (situation.time % DAY) / DAY
    # Stored models read as many inputs as they were fitted to, so new ones go last.
    of_all_cells = [
        level,
        level**2,
        lately.last_hour,
        abs(lately.last_hour),
        lately.unrest,
        lately.gustiness,
        *(wave(harmonic * angle) for harmonic in (1, 2, 3) for wave in (math.sin, math.cos)),
        level <= _STANDSTILL,
        sum(ahead * (1 - ahead) for ahead in point[1:]) / grid.window,  # How steep a power curve is there.
        point[(grid.window + 1) // 2] - level,
        point[-1] - level,
        situation.point[-1] - point[-1],  # What is due next may come early.
        *situation.cues,
    ]
    yesterday = lately.yesterdays_rise, lately.yesterdays_fall
    share, inputs = _evidence(
        largest_changes(situation.paths, grid), grid.thresholds, yesterday, np.array(of_all_cells)
    )
    inputs[..., 1] = log_odds(share)
    return share, inputs


def risk_table(weights: Floats, share: Floats, inputs: Floats) -> Floats:
    """Calibrated, and capped so that a larger or faster ramp is never more likely."""
    table = np.minimum.accumulate(calibrated(weights, share, inputs[..., : weights.shape[-1]]), axis=2)
    return np.minimum.accumulate(table[:, ::-1], axis=1)[:, ::-1]


@compiled
def _evidence(
    largest: Floats, thresholds: Floats, yesterday: tuple[float, float], of_all_cells: Floats
) -> tuple[Floats, Floats]:
    """All of `risk_evidence` but the log-odds."""
    share = np.empty((2, largest.shape[1], len(thresholds)))
    inputs = np.empty((*share.shape, RISK_INPUTS))
    for side, duration in np.ndindex(share.shape[:2]):
        sizes = largest[side, duration]
        mean = sizes.mean()
        for column, threshold in enumerate(thresholds):
            reached = 0
            for scenario in range(len(sizes)):
                reached += sizes[scenario] >= threshold - ROUNDING
            share[side, duration, column], cell = reached / len(sizes), inputs[side, duration, column]
            put(cell, put(cell, 0, (1.0, np.nan, mean, yesterday[side])), of_all_cells)
    return share, inputs


@compiled
def _largest_changes(paths: Floats, durations: Ints) -> Floats:
    largest = np.empty((2, len(durations), paths.shape[1]))
    rise, fall = np.zeros(paths.shape[1]), np.zeros(paths.shape[1])
    lag = 1
    for index in range(len(durations)):
        while lag <= min(durations[index], len(paths) - 1):
            for start in range(len(paths) - lag):
                before, after = paths[start], paths[start + lag]
                for series in range(len(rise)):
                    change = after[series] - before[series]
                    rise[series] = change if change > rise[series] else rise[series]
                    fall[series] = -change if -change > fall[series] else fall[series]
            lag += 1
        for series in range(len(rise)):
            largest[0, index, series], largest[1, index, series] = rise[series], fall[series]
    return largest
