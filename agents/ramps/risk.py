"""The risk table: the chance of a change of each size, within each duration, in the window."""

from typing import NamedTuple

import numpy as np

from agents.arrays import Flags, Floats, Ints, compiled
from agents.ramps.calibration import calibrated, log_odds
from agents.ramps.opsda import ROUNDING
from agents.ramps.situation import Situation, daily_cycle, recent_behaviour, window_steps
from agents.settings import SiteSettings

RISK_INPUTS = 14


class RiskGrid(NamedTuple):
    """Tables are [direction (up, down), duration, threshold], both ascending. Lengths are in steps."""

    window: int
    durations: Ints
    thresholds: Floats


def risk_grid(settings: SiteSettings) -> RiskGrid:
    durations = {max(1, duration // settings.step) for duration in settings.ramps.risk_durations}
    thresholds = set(settings.ramps.risk_thresholds)
    return RiskGrid(window_steps(settings), np.array(sorted(durations)), np.array(sorted(thresholds)))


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
    share = exceeded(largest, grid).mean(axis=-1)
    point = situation.point[: grid.window + 1]
    inputs = np.empty((*share.shape, RISK_INPUTS))
    inputs[..., :11] = [
        1,
        point[0],
        point[0] ** 2,
        point.min(),
        point.max(),
        *recent_behaviour(situation.recent, step),
        *daily_cycle(situation.time),
    ]
    inputs[..., 11] = log_odds(share)
    inputs[..., 12] = largest.mean(axis=-1)[..., None]
    inputs[..., 13] = largest_changes(point[:, None], grid)
    return share, inputs


def risk_table(weights: Floats, share: Floats, inputs: Floats) -> Floats:
    """Calibrated, and capped so that a larger or faster ramp is never more likely."""
    table = np.minimum.accumulate(calibrated(weights, share, inputs), axis=2)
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
