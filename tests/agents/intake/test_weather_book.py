import numpy as np
import pytest

from agents.clock import DAY, HOUR, MINUTE, to_datetime
from agents.errors import GustlineError
from agents.intake.weather_book import AGE, EARLIER_SPEED, SPEED, U, V, level_names, wind_as_of
from agents.intake.weather_runs import run_on_grid
from agents.messages.inputs import WeatherRun

T0 = 20_000 * DAY


def run(issued, hours, step=HOUR, delay=0, source="nwp", **variables):
    message = WeatherRun(
        site="farm",
        source=source,
        issue_time=to_datetime(T0 + issued * HOUR),
        valid_times=[to_datetime(T0 + hour * HOUR) for hour in hours],
        variables=variables,
    )
    return run_on_grid(message, step, sent_at=T0 + (issued + delay) * HOUR)


def test_each_issue_sees_the_newest_run_available_by_then():
    runs = [run(0, range(1, 13), speed=[4.0] * 12), run(2, range(3, 9), delay=2, speed=[8.0] * 6)]
    wind = wind_as_of(runs, ["nwp/"], T0 + np.array([3, 4]) * HOUR, HOUR, 1, 6)[:, 0]
    assert wind[:, SPEED].tolist() == [[4] * 6, [8, 8, 8, 8, 4, 4]]
    assert wind[1, EARLIER_SPEED].tolist() == [6, 6, 6, 6, 4, 4]
    assert wind[1, AGE].tolist() == [3, 4, 5, 6, 9, 10]


def test_sources_and_heights_are_levels_of_their_own():
    runs = [
        run(0, [1], speed_10m=[3.0], u_100m=[3.0], v_100m=[4.0]),
        run(0, [2], source="other", speed=[7.0]),
    ]
    levels = level_names(runs)
    wind = wind_as_of(runs, levels, np.array([T0]), HOUR, 1, 2)[0, :, SPEED]
    assert levels == ("nwp/100m", "nwp/10m", "other/")
    np.testing.assert_array_equal(wind, [[5, np.nan], [3, np.nan], [np.nan, 7]])


def test_direction_is_where_the_wind_blows_from():
    westerly = run(0, [1], speed=[5.0], direction=[270.0]).wind[0, :, 0]
    assert (westerly[U], westerly[V]) == pytest.approx((5, 0), abs=1e-6)


def test_hours_are_interpolated_onto_steps_but_long_gaps_are_not():
    speed = run(0, [1, 2, 12], step=30 * MINUTE, speed=[4.0, 6.0, 9.0]).wind[0, SPEED]
    assert speed[[0, 1, 2, -1]].tolist() == [4, 5, 6, 9]
    assert np.isnan(speed[3:-1]).all()


def test_a_run_without_usable_wind_is_refused():
    with pytest.raises(GustlineError, match="no usable wind"):
        run(0, [1], u=[3.0])


def test_a_run_cannot_be_available_before_its_issue():
    with pytest.raises(GustlineError, match="issue_time is after"):
        run(5, [6], delay=-3, speed=[3.0])
