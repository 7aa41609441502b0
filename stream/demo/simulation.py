"""A simulated wind farm with imperfect weather forecasts, for the demo and the tests.

Scores on it say nothing about accuracy at a real farm.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit

from agents.arrays import Floats, Ints
from agents.clock import DAY, HOUR, MINUTE
from stream.files.tables import PowerTable, WeatherTable

START = 1704067200
"""2024-01-01 00:00 UTC."""

CUT_IN, RATED, CUT_OUT = 3.0, 12.0, 25.0
"""Of one turbine, in m/s."""

RUN_EVERY = 6 * HOUR
RUN_DELAY = 4 * HOUR
RUN_LENGTH = 60 * HOUR

_TICK = 5 * MINUTE
_TRAVEL = 40 * MINUTE
_MARGIN = 4 * DAY
"""Wind is simulated this far beyond both ends, for the runs that reach there."""


@dataclass(frozen=True)
class SimulatedFarm:
    """Readings cover the time from `start` to `end`, both in seconds since 1970."""

    power: PowerTable
    weather: WeatherTable
    capacity_mw: float
    start: int
    end: int


def simulate_farm(
    days: float,
    seed: int = 0,
    start: int = START,
    capacity_mw: float = 50.0,
    step_s: int = HOUR,
    downwind: int = 0,
) -> SimulatedFarm:
    """Readings in MW, `step_s` apart (a multiple of five minutes), and hourly wind at 100 m every six hours.

    With the same seed and start, a longer simulation begins with the shorter one. Farms of one seed share
    their weather systems and half of their forecasts' error; each place `downwind` gets the weather later.
    """
    end = start + round(days * DAY)
    times = np.arange(start - _MARGIN, end + _MARGIN, _TICK) + _TICK
    weather_rng, local_rng, forecast_rng = np.random.default_rng(seed).spawn(3)
    speed, direction = np.roll(_regional_wind(weather_rng, times), downwind * _TRAVEL // _TICK, axis=1)
    power = capacity_mw * _farm_output(_of_place(local_rng, downwind), speed, direction)

    ticks = step_s // _TICK
    ends = np.flatnonzero((times > start) & (times <= end) & (times % step_s == 0))
    means = power[ends[:, None] - np.arange(ticks)].mean(axis=1)
    readings = pd.DataFrame({"power": means.round(4)}, index=_utc(times[ends]).rename("time"))

    issues = np.arange(start - start % RUN_EVERY - RUN_EVERY, end - RUN_DELAY + 1, RUN_EVERY)
    runs = _weather_runs(forecast_rng, issues, times, speed, direction, downwind)
    return SimulatedFarm(
        PowerTable(readings, "MW", step_s), WeatherTable("simulated", runs), capacity_mw, start, end
    )


def power_curve(speed: Floats) -> Floats:
    """Output per unit at a wind speed in m/s. The turbines see unequal wind, which rounds the curve.

    >>> power_curve(np.array([2.0, 8.0, 16.0, 30.0])).round(2).tolist()
    [0.0, 0.29, 1.0, 0.0]
    """
    at_turbines = speed[:, None] * np.linspace(0.85, 1.15, 9)
    output = ((at_turbines**3 - CUT_IN**3) / (RATED**3 - CUT_IN**3)).clip(0, 1)
    return np.asarray(np.where(at_turbines < CUT_OUT, output, 0).mean(axis=1))


def _regional_wind(rng: np.random.Generator, times: Ints) -> tuple[Floats, Floats]:
    """What a weather model can know: speed in m/s, and unwrapped direction in radians."""
    strength_rng, turning_rng, front_rng = rng.spawn(3)
    systems = 7.0 * np.exp(0.3 * _smooth_noise(strength_rng, len(times), 10 * HOUR / _TICK))
    direction = np.radians(250 + 55 * _smooth_noise(turning_rng, len(times), 14 * HOUR / _TICK))

    fronts = np.zeros(len(times))
    arrival = float(times[0])
    while (arrival := arrival + 12 * HOUR + front_rng.exponential(30 * HOUR)) < times[-1]:
        gain, lasts_h, rise_h, fall_h = front_rng.uniform([2.5, 5, 0.3, 0.5], [7, 16, 1, 1.5])
        near = slice(*np.searchsorted(times, [arrival - 12 * HOUR, arrival + 36 * HOUR]))
        hours = (times[near] - arrival) / HOUR
        fronts[near] += gain * expit(hours / rise_h) * expit((lasts_h - hours) / fall_h)

    afternoon_breeze = 1 + 0.1 * np.cos(2 * np.pi * (times - 15 * HOUR) / DAY)
    return (systems + fronts - 0.8).clip(min=0) * afternoon_breeze, direction + np.radians(8 * fronts)


def _farm_output(rng: np.random.Generator, speed: Floats, direction: Floats) -> Floats:
    """Per unit, with what no weather model sees: local eddies, turbulence, and wakes along the rows."""
    eddy_rng, turbulence_rng = rng.spawn(2)
    eddies = 0.07 * _red_noise(eddy_rng, len(speed), 2 * HOUR / _TICK)
    turbulence = 0.04 * _red_noise(turbulence_rng, len(speed), 10 * MINUTE / _TICK)
    wakes = 0.06 * np.cos(direction) ** 4
    return 0.98 * power_curve(speed * (1 + eddies + turbulence - wakes))


def _weather_runs(
    rng: np.random.Generator, issues: Ints, times: Ints, speed: Floats, direction: Floats, downwind: int
) -> pd.DataFrame:
    """Runs err in timing, speed and direction, more so further out. They share half of their error."""
    leads = np.arange(0, RUN_LENGTH + 1, HOUR)
    valid = issues[:, None] + leads
    hour = (valid - times[0]) // HOUR
    growth = 1 + leads / (20 * HOUR)

    def error() -> Floats:
        shared_rng, own_rng = rng.spawn(2)
        shared = _smooth_noise(shared_rng, int(hour.max()) + 1, 4)[hour]
        own = _smooth_noise(_of_place(own_rng, downwind), valid.size, 4).reshape(valid.shape)
        return np.asarray(growth * (shared + own) / np.sqrt(2))

    seen_at = valid + 0.6 * HOUR * error()
    run_speed = 0.94 * np.interp(seen_at, times, speed) * np.exp(0.06 * error())
    run_direction = np.interp(seen_at, times, direction) + np.radians(7 * error())
    issue_times = issues.repeat(len(leads))
    return pd.DataFrame(
        {
            "issue_time": _utc(issue_times),
            "available_at": _utc(issue_times + RUN_DELAY),
            "valid_time": _utc(valid.ravel()),
            "u_100m": (-run_speed * np.sin(run_direction)).ravel().round(2),
            "v_100m": (-run_speed * np.cos(run_direction)).ravel().round(2),
        }
    )


def _of_place(rng: np.random.Generator, downwind: int) -> np.random.Generator:
    return np.random.default_rng([int(rng.integers(2**62)), downwind]) if downwind else rng


def _red_noise(rng: np.random.Generator, length: int, memory: float) -> Floats:
    """A first-order autoregression of unit variance, which forgets in `memory` samples."""
    kept = np.exp(-1 / memory)
    return np.asarray(lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.standard_normal(length)))


def _smooth_noise(rng: np.random.Generator, length: int, memory: float) -> Floats:
    """Red noise filtered once more, so that it has no jumps. Its variance is also one."""
    kept = np.exp(-1 / memory)
    gain = (1 - kept**2) / np.sqrt(1 + kept**2)
    return np.asarray(lfilter([gain], [1, -kept], _red_noise(rng, length, memory)))


def _utc(seconds: Ints) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(seconds.astype("datetime64[s]"), tz="UTC")
