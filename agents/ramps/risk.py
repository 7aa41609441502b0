"""The risk table: the chance of a change of each size, within each duration, in the window."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from agents.arrays import Flags, Floats, Ints, compiled
from agents.clock import DAY
from agents.ramps.calibration import calibrated, log_odds
from agents.ramps.opsda import ROUNDING
from agents.ramps.situation import Situation, behaviour, window_steps
from agents.settings import SiteSettings

RISK_INPUTS = 18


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
    largest = np.zeros((2, len(grid.durations), paths.shape[1]))
    _largest_changes(
        np.ascontiguousarray(paths[: grid.window + 1], dtype=np.float64), grid.durations, largest
    )
    return largest


def exceeded(largest: Floats, grid: RiskGrid) -> Flags:
    """[direction, duration, threshold, series]."""
    return largest[:, :, None] >= grid.thresholds[:, None] - ROUNDING


def risk_evidence(situation: Situation, grid: RiskGrid, step: int) -> tuple[Floats, Floats]:
    """The share of scenarios in each cell of the table, and the inputs [..., input] of its calibration."""
    largest = largest_changes(situation.paths, grid)
    share = exceeded(largest, grid).sum(axis=-1) / largest.shape[-1]
    level, lately = situation.point[0], behaviour(situation.recent, step)
    angle = 2 * math.pi * (situation.time % DAY) / DAY
    inputs = np.empty((*share.shape, RISK_INPUTS))
    inputs[..., 0] = 1
    inputs[..., 1] = log_odds(share)
    inputs[..., 2] = largest.sum(axis=-1, keepdims=True) / largest.shape[-1]
    inputs[0, ..., 3], inputs[1, ..., 3] = lately.yesterdays_rise, lately.yesterdays_fall
    inputs[..., 4:] = [
        level,
        level**2,
        lately.last_hour,
        abs(lately.last_hour),
        lately.unrest,
        lately.gustiness,
        *(wave(harmonic * angle) for harmonic in (1, 2, 3) for wave in (math.sin, math.cos)),
        situation.stir,
        situation.point[-1] - situation.point[grid.window],  # What is due next may come early.
    ]
    return share, inputs


def risk_table(weights: Floats, share: Floats, inputs: Floats) -> Floats:
    """Calibrated, and capped so that a larger or faster ramp is never more likely."""
    # Stored models read as many inputs as they were fitted to.
    table = np.minimum.accumulate(calibrated(weights, share, inputs[..., : weights.shape[-1]]), axis=2)
    return np.minimum.accumulate(table[:, ::-1], axis=1)[:, ::-1]


@compiled
def _largest_changes(paths: Floats, durations: Ints, largest: Floats) -> None:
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
