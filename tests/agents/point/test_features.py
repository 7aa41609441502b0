"""Stored models expect each column to keep its meaning, and would only grow worse if one did not."""

import numpy as np
import pytest

from agents.clock import HOUR
from agents.intake.weather_windows import PAST, WeatherWindows
from agents.point.curve import DESCRIBED, EXPECTED
from agents.point.features import Feature
from agents.point.rows import Issues, rows_of


def test_the_columns_of_known_numbers():
    """The curve is 0.3 at the issue time and rises by 0.01 an hour. The farm was on it until 2 hours ago."""
    hourly = np.zeros((1, 40, DESCRIBED + 30), np.float32)
    hourly[0, :, EXPECTED] = 0.3 + 0.01 * (np.arange(40) - PAST)
    recent = hourly[:, 1 : PAST + 1, EXPECTED].astype(float)
    recent[0, -2:] += [0.1, 0.2]
    windows = WeatherWindows(("nwp/",), np.array([0]), np.array([0]), np.empty(0))
    known = Issues(np.array([PAST * HOUR]), HOUR, recent, windows, hourly, 0.4)
    (row,), fade = rows_of(known, np.array([0]), np.array([6])).features, np.exp(-1)
    expected = {
        "LATEST": 0.5,
        "MISS": 0.2,
        "LAST_CHANGE": 0.11,
        "EARLIER_CHANGE": 0.22,
        "SURPRISE": 0.2 - 0.1 * np.exp(-1 / 6),
        "LOG_LEAD": np.log(6),
        "FADE": fade,
        "CURVE": 0.36,
        "BASELINE": 0.36 + 0.2 * fade,
        "RISE": 0.06 * fade,
        "FADED_LATEST": 0.5 * fade,
        **{f"CURVE_{hours}H_BEFORE": -0.01 * hours for hours in (1, 2, 4)},
        **{f"CURVE_{hours}H_AFTER": 0.01 * hours for hours in (1, 2, 4)},
    }
    assert {name: row[Feature[name]] for name in expected} == pytest.approx(expected, abs=1e-6)
