"""What a portfolio has given, from readings of which some are always missing."""

import numpy as np

from agents.arrays import Floats

MEASURED_SHARE = 0.95
"""Of the capacity, for the total to count as measured."""
_FOLLOWED_SHARE = 0.7
"""Of the capacity, for the total's changes to be followed as ramps."""


def measured_total(shares: Floats, power: Floats) -> Floats:
    """[step] per unit, from `power` [member, step]. The few that are missing count as the others' mean."""
    covered = shares @ np.isfinite(power)
    total = shares @ np.nan_to_num(power) / np.maximum(covered, 1e-9)
    return np.where(covered >= MEASURED_SHARE - 1e-9, np.minimum(total, 1), np.nan)


def wind_changes(recent: Floats, in_service: Floats) -> Floats:
    """[member, step - 1]: what the wind changed, with the fewer turbines of two steps; NaN if unknown."""
    changes: Floats = np.diff(recent) * np.minimum(in_service[:, 1:], in_service[:, :-1])
    return changes


def total_changes(shares: Floats, changes: Floats) -> Floats:
    """A member that is missing or curtailed stands still, so that its coming and going is no ramp."""
    covered = shares @ np.isfinite(changes)
    return np.where(covered >= _FOLLOWED_SHARE, shares @ np.nan_to_num(changes), np.nan)


def levels(changes: Floats, last: float) -> Floats:
    """The series with these changes that ends at `last`. It is NaN where no known change touches it.

    >>> levels(np.array([0.25, np.nan, np.nan, 0.5, -0.25]), 0.5).tolist()
    [0.0, 0.25, nan, 0.25, 0.75, 0.5]
    """
    unknown = np.isnan(changes)
    series = last - np.append(np.nancumsum(changes[::-1])[::-1], 0)
    return np.where(np.append(True, unknown) & np.append(unknown, True), np.nan, series)


def continued(old: Floats, steps: int, new: Floats, length: int) -> Floats:
    """The last `length` of a series, from what was known of it `steps` ago and the `new` end."""
    series = np.concatenate([np.full(length, np.nan), old, np.full(min(steps, length), np.nan)])[-length:]
    series[-len(new) :] = new
    return series
