import numpy as np
import pandas as pd
import pytest

from agents.clock import HOUR, MINUTE
from stream.demo.simulation import power_curve, simulate_farm


@pytest.fixture(scope="module")
def year():
    return simulate_farm(365, capacity_mw=1.0)


def test_a_longer_simulation_begins_with_the_shorter_and_seeds_differ(year):
    month = simulate_farm(30, capacity_mw=1.0)
    assert month.power.frame.equals(year.power.frame[: 30 * 24])
    assert month.weather.frame.equals(year.weather.frame[: len(month.weather.frame)])
    assert not month.power.frame.equals(simulate_farm(30, seed=1, capacity_mw=1.0).power.frame)


def test_finer_readings_average_to_the_hourly_ones():
    fine, hourly = (simulate_farm(3, step_s=step).power.frame for step in (10 * MINUTE, HOUR))
    assert np.allclose(fine.resample("h", closed="right", label="right").mean(), hourly, atol=1e-3)


def test_power_behaves_like_an_onshore_farm(year):
    power = year.power.frame["power"]
    assert power.between(0, 1).all()
    assert 0.25 < power.mean() < 0.4
    assert (power < 0.01).mean() > 0.03 and (power > 0.95).mean() > 0.03
    assert 0.9 < power.autocorr(1) < 0.98
    by_hour = power.groupby(power.index.hour).mean()
    assert by_hour[15] > by_hour[3] + 0.05
    assert (power.diff(3) > 0.3).mean() > 0.02 and (power.diff(3) < -0.3).mean() > 0.02


def test_weather_error_grows_with_lead(year):
    runs = year.weather.frame
    expected = power_curve(np.hypot(runs["u_100m"], runs["v_100m"]).to_numpy())
    error = np.abs(expected - year.power.frame["power"].reindex(runs["valid_time"]).to_numpy())
    by_half_day = (
        pd.Series(error).groupby((runs["valid_time"] - runs["issue_time"]) // pd.Timedelta("12h")).mean()
    )
    assert by_half_day.is_monotonic_increasing
    assert 0.04 < by_half_day[0] < by_half_day[4] / 1.5
    assert (runs["available_at"] > runs["issue_time"]).all()


def test_a_farm_downwind_gets_the_same_weather_later_with_eddies_of_its_own():
    first, third = (simulate_farm(60, downwind=place).power.frame["power"] for place in (0, 3))
    assert first.corr(third) < first.shift(2).corr(third) < 0.99
    assert first.corr(third) > 0.7
