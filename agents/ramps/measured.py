"""Ramps that really happened."""

from typing import NamedTuple

import numpy as np

from agents.arrays import Floats, Ints
from agents.intake.history import History
from agents.ramps.opsda import find_ramps, ramp_rule
from agents.ramps.situation import event_slack
from agents.settings import RampSettings, SiteSettings


class Measured(NamedTuple):
    """`sign` is 1 for up and -1 for down; `magnitude` is a share of capacity."""

    sign: int
    start: int
    end: int
    magnitude: float


def measured_ramps(settings: RampSettings, step: int, times: Ints, power: Floats) -> list[Measured]:
    """The ramps of a series per unit, in which every gap holds a NaN."""
    ramps = find_ramps(power, ramp_rule(settings, step))
    found = zip(times[ramps.start].tolist(), times[ramps.end].tolist(), ramps.change.tolist(), strict=True)
    return [Measured(1 if change > 0 else -1, start, end, abs(change)) for start, end, change in found]


def teaching_ramps(settings: RampSettings, history: History) -> list[Measured]:
    """The ramps of a history, outside outages and curtailment."""
    return measured_ramps(
        settings, history.step, history.times, np.where(history.teaches, history.power, np.nan)
    )


def ramps_during(measured: Floats, settings: SiteSettings, signs: Ints, first: Ints, last: Ints) -> Floats:
    """For each event, the ramp of its sign that overlaps its steps `first` to `last` most.

    `measured` is [event, step], from the issue time on, so that it is read as a scenario is.
    Returns start and length in steps, and magnitude, each by event; NaN where no ramp came.
    """
    ramps = find_ramps(measured.T, ramp_rule(settings.ramps, settings.step))
    overlap = np.minimum(last[ramps.series], ramps.end) - np.maximum(first[ramps.series], ramps.start)
    candidates = np.flatnonzero((overlap > -event_slack(settings)) & (signs[ramps.series] * ramps.change > 0))
    candidates = candidates[np.argsort(-overlap[candidates], kind="stable")]
    events, firsts = np.unique(ramps.series[candidates], return_index=True)
    features = np.array([ramps.start, ramps.end - ramps.start, np.abs(ramps.change)])
    found = np.full((3, len(measured)), np.nan)
    found[:, events] = features[:, candidates[firsts]]
    return found
