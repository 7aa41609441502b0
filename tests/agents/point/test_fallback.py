from dataclasses import replace

import numpy as np
import pytest

from agents.clock import DAY, HOUR
from agents.forecaster import fit_forecaster, generic_forecaster
from agents.settings import TOP_SPEED
from tests.agents.point import farms
from tests.agents.point.farms import SITE, SPLIT, fitted, predict, site, whole_history, width

TIMES = np.arange(SPLIT, SPLIT + 18 * DAY, 7 * HOUR)


def predictions(history, forecaster=None):
    return [predict(SITE, forecaster or fitted()[0], history, int(time)) for time in TIMES]


def mean_width(issued, leads):
    return np.mean([width(prediction)[leads] for prediction in issued])


@pytest.mark.parametrize(
    ("mode", "damage", "leads"),
    [
        ("no_power", farms.without_power, slice(2)),
        ("no_weather", farms.without_weather, slice(6, None)),
        ("no_data", lambda history: farms.without_power(farms.without_weather(history)), slice(None)),
        ("partial_weather", farms.without_direction, slice(None)),
    ],
)
def test_a_fallback_is_named_wider_and_honest(mode, damage, leads):
    normal, fallen = predictions(whole_history()), predictions(damage(whole_history()))
    assert {prediction.mode for prediction in normal} == {"normal"}
    assert {prediction.mode for prediction in fallen} == {mode}
    assert mean_width(fallen, leads) > mean_width(normal, leads)
    quantiles = np.array([prediction.quantiles for prediction in fallen])
    measured = whole_history().outcomes(TIMES, SITE.leads)
    covered = (quantiles[..., 9] - 0.01 <= measured) & (measured <= quantiles[..., 89] + 0.01)
    assert 0.68 < covered.mean() < 0.95


def test_a_short_gap_in_the_readings_costs_less_than_a_long_one():
    def first_lead_width(gap_h):
        gaps = [(farms.without_power(whole_history(), time - gap_h * HOUR), int(time)) for time in TIMES]
        return mean_width([predict(SITE, fitted()[0], *gap) for gap in gaps], 0)

    assert first_lead_width(0) < first_lead_width(1) < first_lead_width(12)


def test_a_feed_that_stops_is_late_then_missing_and_its_return_ends_the_fallback():
    history = whole_history()
    runs = tuple(run for run in history.runs if not SPLIT < run.available_at < SPLIT + 4 * DAY)
    times = [SPLIT + hours * HOUR for hours in (1, 12, 45, 70, 102)]
    modes = [predict(SITE, fitted()[0], replace(history, runs=runs), time).mode for time in times]
    assert modes == ["normal", "partial_weather", "partial_weather", "no_weather", "normal"]


def test_a_run_from_long_ago_is_not_used():
    aged = tuple(replace(run, issue_time=run.issue_time - 5 * DAY) for run in whole_history().runs)
    assert predict(SITE, fitted()[0], replace(whole_history(), runs=aged)).mode == "no_weather"


def test_another_source_stands_in_for_the_main_one():
    history = farms.with_second_source(whole_history())
    forecaster, _ = fit_forecaster(SITE, history.until(SPLIT))
    assert forecaster.point.curve.levels[0] == whole_history().runs[0].levels[0]
    rest = replace(history, runs=tuple(run for run in history.runs if run.source == "other"))
    normal, partial, blind = (
        predictions(each, forecaster) for each in (history, rest, replace(rest, runs=()))
    )
    assert {each.mode for each in normal} == {"normal"}
    assert {each.mode for each in partial} == {"partial_weather"}
    assert mean_width(partial, slice(None)) > mean_width(normal, slice(None))
    measured = history.outcomes(TIMES, SITE.leads)
    errors = [np.abs([each.point for each in issued] - measured).mean() for issued in (partial, blind)]
    assert errors[0] < errors[1]


def test_a_new_site_follows_its_readings_and_then_the_weather():
    forecaster, history = generic_forecaster(SITE), whole_history()
    measured = history.outcomes(TIMES, SITE.leads)
    errors = []
    for known in (history, farms.without_power(history), farms.without_weather(farms.without_power(history))):
        issued = predictions(known, forecaster)
        assert {prediction.mode for prediction in issued} == {"new_site"}
        errors.append(np.abs([prediction.point for prediction in issued] - measured).mean(axis=0))
    everything, weather_alone, nothing = errors
    assert everything[0] < weather_alone[0]
    assert weather_alone.mean() < nothing.mean()


def test_a_new_wind_speed_site_starts_from_the_forecast_speed():
    settings, history = site(target="speed"), farms.without_power(whole_history())
    run = history.until(SPLIT).runs[-1]
    first = (SPLIT + HOUR - run.first_valid) // HOUR
    point = predict(settings, generic_forecaster(settings), history).point
    np.testing.assert_allclose(point * TOP_SPEED, run.wind[0, 0, first : first + 24], rtol=1e-5)
