"""Each kind of trouble through the agents, on a simulated farm."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from agents.clock import DAY, HOUR, to_datetime
from agents.conditions.survey import survey
from stream.demo.simulation import START
from stream.sources.feed import delayed
from tests.agents.conditions.troubled import SPLIT, troubled

Q10, Q50, Q90 = 9, 49, 89


@pytest.fixture(params=["1h", "10min"], scope="module")
def farm(request):
    return troubled(request.param)


def conditions(forecasts):
    return {code for forecast in forecasts for code in forecast.conditions}


def found_in(farm, power=None, runs=None, site=None):
    norms, _ = survey(site or farm.site, farm.history(power, runs, site))
    return {finding.code: finding for finding in norms.findings}


def test_a_clean_farm_has_no_findings(farm):
    assert farm.model.findings == ()
    assert not conditions(farm.forecasts(farm.windy - 12 * HOUR, 36))


def test_a_trip_is_followed_and_told_and_no_rise_is_promised(farm):
    power = farm.with_power(farm.windy, 6, lambda power: -0.2)
    issued = farm.forecasts(farm.windy, 7, power)
    tripped = issued[: 6 * HOUR // farm.site.step]
    for forecast in tripped:
        assert forecast.conditions == ["flat_line"]
        assert forecast.quantiles[0, Q50] == 0 < forecast.quantiles[-1, Q90] - 20
        assert (
            (forecast.quantiles[:, 0] <= forecast.point) & (forecast.point <= forecast.quantiles[:, -1])
        ).all()
    assert issued[-1].conditions == [] and issued[-1].quantiles[0, Q10] > 20

    outlooks, (fall, *later) = farm.ramps(tripped)
    assert (fall.issue_time, fall.ramp.direction, fall.severity) == (
        to_datetime(farm.windy),
        "down",
        "severe",
    )
    assert fall.measured
    assert all(alert.ramp.probability < 0.8 for alert in later if alert.ramp.direction == "up")
    # Some scenarios stay stopped and some come back, and none stops again.
    stopped = outlooks[0].scenarios[:, :-1] == 0
    assert 0 < stopped[:, -1].sum() < len(stopped)
    assert (np.diff(stopped.astype(int)) <= 0).all()


@pytest.mark.parametrize("noise", [0, 0.05], ids=["exact", "noisy"])
def test_unannounced_curtailment_may_last_and_may_end(farm, noise):
    random = np.random.default_rng(0)
    power = farm.with_power(farm.windy, 8, lambda power: 30 + random.normal(0, noise, len(power)))
    for forecast in farm.after(farm.forecasts(farm.windy, 7, power), 5):
        assert forecast.conditions == ["flat_line"]
        assert forecast.quantiles[0, [Q10, Q50]] == pytest.approx(30, abs=1)
        assert (forecast.quantiles[-1] > 32).sum() > (forecast.quantiles[0] > 32).sum() > 0


def test_behind_a_stuck_feed_the_truth_stays_possible(farm):
    issued = farm.after(
        farm.forecasts(farm.windy, 24, farm.with_power(farm.windy, 24, lambda power: 17.3)), 6
    )
    truth, quantiles = farm.outcomes(issued), np.array([one.quantiles for one in issued])
    assert np.mean((quantiles[..., 0] <= truth) & (truth <= quantiles[..., -1])) > 0.8


def test_a_flat_line_in_training_is_named_and_teaches_nothing(farm):
    first = START + 10 * DAY
    history = farm.history(farm.with_power(first, 72, lambda power: 49.0))
    norms, cleaned = survey(farm.site, history)
    (finding,) = norms.findings
    assert (finding.code, finding.first, finding.last) == (
        "flat_line",
        first,
        first + 72 * HOUR - history.step,
    )
    assert (history.teaches & ~cleaned.teaches).sum() == 72 * HOUR // history.step


def test_a_reported_limit_may_end(farm):
    (forecast, *_) = farm.forecasts(
        farm.windy, 1, farm.with_power(farm.windy, 2, lambda power: 10.0, limit=10)
    )
    assert forecast.quantiles[0, Q50] == 10 < forecast.quantiles[-1, Q90] - 20
    assert farm.ramps([forecast])[1] == []


def test_hours_with_a_turbine_out_teach_as_the_whole_farm(farm):
    history = farm.history(farm.with_power(START, 2000, lambda power: 0.96 * power, available=96))
    assert history.teaches.all()
    np.testing.assert_allclose(history.power, farm.history().power, atol=1e-9)


def test_the_selector_follows_a_derated_farm_where_the_blend_does_not(farm):
    power = farm.with_power(SPLIT, 200, lambda power: power / 2)
    issued = farm.after(farm.forecasts(SPLIT, 144, power), 108)
    assert "derated" in conditions(issued) and issued[-1].model[-1] == "adaptive"
    told = farm.forecasts(
        SPLIT + 108 * HOUR, 36, farm.with_power(SPLIT, 200, lambda power: power / 2, available=50)
    )
    assert farm.loss(issued, power) < 1.25 * farm.loss(told, power)
    if farm.site.step == HOUR:
        forecaster = farm.model.forecaster
        blend = replace(forecaster, point=replace(forecaster.point, choice="blend"))
        unadapted = farm.after(
            farm.forecasts(SPLIT, 144, power, model=replace(farm.model, forecaster=blend)), 108
        )
        assert farm.loss(issued, power) < 0.8 * farm.loss(unadapted, power)


def storms(farm, starts, gives):
    power, runs = farm.power.copy(), farm.runs
    for start in starts:
        runs = farm.with_wind(start, 12, lambda speed: 32 + speed / 10, "valid_time", runs)
        during = power.index.isin(
            pd.date_range(to_datetime(start), to_datetime(start + 11 * HOUR), freq="5min")
        )
        power.loc[during, "power"] = gives + np.random.default_rng(0).random(during.sum()) * (gives > 0)
    return power, runs


@pytest.mark.parametrize(
    ("earlier", "cut_out", "may_stop", "will_stop"),
    [
        (None, None, True, None),
        (0, None, True, True),
        (96, None, False, False),
        (0, 45, False, False),
        (96, 25, True, True),
    ],
    ids=["never seen", "stopped before", "ran before", "set to run", "set to stop"],
)
def test_history_or_a_setting_overrules_the_prior_on_storms(farm, earlier, cut_out, may_stop, will_stop):
    model = farm.model
    if earlier is not None:
        norms, _ = survey(
            farm.site, farm.history(*storms(farm, range(START + DAY, SPLIT - DAY, 7 * DAY), earlier))
        )
        model = replace(model, forecaster=replace(model.forecaster, norms=norms))
    site = farm.site.model_copy(update={"cut_out": cut_out})
    (forecast, *_) = farm.forecasts(farm.windy, 1, *storms(farm, [farm.windy + 2 * HOUR], 0), model, site)
    stopped = np.mean(forecast.quantiles[-1] < 5)
    assert ("storm" in forecast.conditions) == may_stop
    assert 0.2 < stopped < 0.8 if will_stop is None else (stopped > 0.8 if will_stop else stopped < 0.1)


def test_wind_beyond_training_widens_the_quantiles(farm):
    site, runs = farm.site.model_copy(update={"cut_out": 60}), storms(farm, [farm.windy + 2 * HOUR], 0)[1]
    used_to_it = replace(farm.model.forecaster, norms=replace(farm.model.forecaster.norms, top_speed=40.0))
    wide, narrow = (
        np.ptp(farm.forecasts(farm.windy, 1, None, runs, model, site)[0].quantiles[-1, [Q10, Q50]])
        for model in (farm.model, replace(farm.model, forecaster=used_to_it))
    )
    assert wide > 1.5 * narrow


@pytest.mark.parametrize("factor", [3.6, 1.944])
def test_weather_in_another_unit_is_converted_until_it_recovers(farm, factor):
    first = farm.windy - farm.windy % (6 * HOUR)
    issued = farm.forecasts(first, 24, runs=farm.with_wind(first, 12, lambda speed: factor * speed))
    assert farm.loss(issued) == pytest.approx(farm.loss(farm.forecasts(first, 24)), rel=0.01)
    assert conditions(issued) == {"weather_distrusted"} and issued[-1].conditions == []


@pytest.mark.parametrize("value", [0, 7])
def test_a_filled_run_is_as_good_as_a_missing_one(farm, value):
    first = farm.windy - farm.windy % (6 * HOUR)
    filled = farm.forecasts(first, 12, runs=farm.with_wind(first, 12, lambda speed: 0 * speed + value))
    kept = ~farm.runs["issue_time"].between(to_datetime(first), to_datetime(first + 6 * HOUR))
    assert farm.loss(filled) == farm.loss(farm.forecasts(first, 12, runs=farm.runs[kept]))
    assert filled[-1].conditions == ["weather_distrusted"]


def test_weather_that_drifts_is_corrected_and_trusted_again(farm):
    issued = farm.forecasts(SPLIT, 180, runs=farm.with_wind(SPLIT, 132, lambda speed: speed + 4))
    adapted = farm.after(issued, 108)[: DAY // farm.site.step]
    assert "weather_distrusted" in adapted[-1].conditions and issued[-1].conditions == []
    assert farm.loss(adapted) < 1.25 * farm.loss(farm.forecasts(SPLIT + 108 * HOUR, 24))


def elsewhere(runs):
    later = {
        name: runs[name] + pd.Timedelta(days=13) for name in ("issue_time", "available_at", "valid_time")
    }
    return runs.assign(**later)


def test_weather_that_says_nothing_any_more_is_set_aside():
    farm, split = troubled("1h"), to_datetime(SPLIT)
    wrong = elsewhere(farm.runs)
    runs = pd.concat([farm.runs[farm.runs["issue_time"] < split], wrong[wrong["issue_time"] >= split]])
    issued = farm.after(farm.forecasts(SPLIT, 240, runs=runs), 120)
    assert sum(one.mode == "no_weather" and "weather_distrusted" in one.conditions for one in issued) > 60


def test_training_names_weather_for_another_place(farm):
    assert "'simulated'" in found_in(farm, runs=elsewhere(farm.runs))["weather_unrelated"].text


@pytest.mark.parametrize(("hours", "text"), [(5, "5 h earlier"), (-8, "8 h later")])
def test_training_names_a_clock_that_is_off(farm, hours, text):
    found = found_in(farm, farm.power.shift(hours, "h"))
    assert text in found["clock_offset"].text and "weather_unrelated" not in found


def test_training_names_a_capacity_that_is_far_too_large(farm):
    found = found_in(farm, site=farm.site.model_copy(update={"capacity_mw": 1000}))
    assert list(found) == ["capacity_doubtful"] and "only 10%" in found["capacity_doubtful"].text


def test_a_weather_delay_does_what_available_at_does(farm):
    table = farm.farm.weather
    bare = replace(table, frame=table.frame.drop(columns="available_at"))
    assert (delayed(bare, 4 * HOUR).frame["available_at"] == table.frame["available_at"]).all()
    assert delayed(table, 9 * HOUR).frame is table.frame
    assert "available at their issue time" in delayed(bare, None).assumed[-1]
