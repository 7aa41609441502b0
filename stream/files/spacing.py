"""How far apart readings are."""

import numpy as np
import pandas as pd

from agents.clock import HOUR, MINUTE, format_duration
from stream.files.notes import Notes

_USUAL_STEPS = tuple(minutes * MINUTE for minutes in (1, 2, 5, 10, 15, 20, 30, 60))
_JITTER = 0.05
_STEADY_RUN = 12


def usual_step(times: "pd.Series[float] | pd.Series[int]") -> int | None:
    """The commonest distance between times, in seconds; None if there is only one time."""
    gaps = np.diff(np.unique(times.dropna())).astype(float)
    for step in _USUAL_STEPS:
        gaps[np.abs(gaps - step) <= _JITTER * step] = step
    distances, counts = np.unique(gaps, return_counts=True)
    return int(distances[counts.argmax()]) if len(gaps) else None


def on_the_grid(times: "pd.Series[float]", step: int, notes: Notes) -> "pd.Series[float]":
    """A logger that writes 00:10:02 means 00:10, and its reading must not fall into the next step."""
    nearest = (times / step).round() * step
    is_near = (times != nearest) & ((times - nearest).abs() <= _JITTER * step)
    if step not in _USUAL_STEPS or not is_near.any():
        return times
    notes.assume(f"Times just off the {format_duration(step)} grid were moved onto it.")
    return times.mask(is_near, nearest)


def interval_lengths(times: "pd.Series[float]", step: int, label: str, notes: Notes) -> "pd.Series[float]":
    """Seconds that each reading covers. That is `step`, unless the file changes its rate for good."""
    distinct = pd.Series(np.unique(times.dropna()))
    gaps = distinct.diff() if label == "end" else -distinct.diff(-1)
    run_lengths = gaps.groupby((gaps != gaps.shift()).cumsum()).transform("size")
    steady = gaps.where((run_lengths >= _STEADY_RUN) & (gaps <= HOUR))
    if steady.nunique() < 2:
        return pd.Series(float(step), times.index)
    rates = " and ".join(format_duration(int(gap)) for gap in steady.dropna().unique()[:4])
    notes.assume(f"The step changes within the series, between {rates}.")
    return times.map(steady.ffill().bfill().set_axis(pd.Index(distinct)))
