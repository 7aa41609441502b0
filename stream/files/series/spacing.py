"""How far apart readings are."""

import numpy as np
import pandas as pd

from agents.arrays import Floats
from agents.clock import HOUR, MINUTE, format_duration
from agents.errors import GustlineError
from stream.files.notes import Notes

_USUAL_STEPS = tuple(minutes * MINUTE for minutes in (1, 2, 5, 10, 15, 20, 30, 60))
_JITTER = 0.05
_STEADY_RUN = 12


def usual_step(times: "pd.Series[float] | pd.Series[int]") -> int | None:
    """The commonest distance between times, in seconds; None if there is only one time."""
    counts = pd.Series(np.diff(distinct(times)), copy=False).value_counts()
    gaps = np.array(counts.index, float)
    for step in _USUAL_STEPS:
        gaps[np.abs(gaps - step) <= _JITTER * step] = step
    steps, which = np.unique(gaps, return_inverse=True)
    return int(steps[np.bincount(which, counts).argmax()]) if len(gaps) else None


def distinct(times: "pd.Series[float] | pd.Series[int] | pd.Index[int]") -> Floats:
    """The times in order, each once."""
    seconds: Floats = np.asarray(times, float)
    seconds = seconds[~np.isnan(seconds)] if times.hasnans else seconds
    return seconds if (seconds[1:] > seconds[:-1]).all() else np.unique(seconds)


def with_intervals(rows: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """The rows with `time` at their interval's end, and its length in seconds as `step`."""
    measured = rows["power"].notna()
    # Turbines' clocks may be seconds apart, so the step is that of the turbine with the most readings.
    fullest = measured
    if rows["turbine"].cat.categories.size > 1:
        fullest = measured & rows["turbine"].isin(rows["turbine"][measured].mode().head(1))
    step = (
        usual_step(rows["time"].where(fullest))
        or usual_step(rows["time"].where(measured))
        or usual_step(rows["time"])
    )
    if step is None:
        origin = next(iter(rows["origin"]), "the file")
        raise GustlineError(f"{origin} has only one time, which does not tell how long a reading lasts")
    times = _on_the_grid(rows["time"], step, notes)
    lengths = _lengths(times.where(measured), rows["is_start"], step, notes)
    return rows.assign(
        time=times + lengths * rows["is_start"] if rows["is_start"].any() else times, step=lengths
    )


def _on_the_grid(times: "pd.Series[float]", step: int, notes: Notes) -> "pd.Series[float]":
    """A logger that writes 00:10:02 means 00:10, and its reading must not fall into the next step."""
    if step not in _USUAL_STEPS:
        return times
    nearest = (times / step).round() * step
    is_near = times != nearest
    if is_near.any():
        is_near &= (times - nearest).abs() <= _JITTER * step
    if not is_near.any():
        return times
    notes.assume(f"Times just off the {format_duration(step)} grid were moved onto it.")
    return times.mask(is_near, nearest)


def _lengths(
    times: "pd.Series[float]", is_start: "pd.Series[bool]", step: int, notes: Notes
) -> "pd.Series[float]":
    """Seconds that each reading covers. That is `step`, unless the series changes its rate for good."""
    seconds = distinct(times)
    apart = np.diff(seconds, prepend=np.nan)
    starts = np.flatnonzero(np.r_[True, apart[1:] != apart[:-1]])
    run_lengths = np.diff(starts, append=len(apart))
    if (
        len(apart) == 0
        or len(np.unique(apart[starts][(run_lengths >= _STEADY_RUN) & (apart[starts] <= HOUR)])) < 2
    ):
        return pd.Series(float(step), times.index)
    gaps = pd.Series(apart, seconds)
    steady = gaps.where((run_lengths.repeat(run_lengths) >= _STEADY_RUN) & (gaps <= HOUR))
    rates = " and ".join(format_duration(int(gap)) for gap in steady.dropna().unique()[:4])
    notes.assume(f"The step changes within the series, between {rates}.")
    before, after = steady.bfill().ffill(), steady.shift(-1).ffill().bfill()
    # A gap is no steady run, but a reading never covers more than the time to its neighbour.
    before, after = before.clip(upper=gaps), after.clip(upper=gaps.shift(-1))
    return times.map(after).where(is_start, times.map(before)).fillna(step)
