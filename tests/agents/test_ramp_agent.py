import numpy as np
import pytest

from agents.clock import HOUR
from agents.messages.ramps import RampOutlook
from agents.ramp_agent import RampState, ramp_agent
from agents.ramps.model import fit_ramp_model, generic_ramp_model
from agents.ramps.risk import largest_changes, risk_grid
from agents.settings import RampSettings, SiteSettings
from tests.agents.ramps.world import SITE, Farm, forecast, play


def outlook_of(message, site=SITE, model=None):
    return play([message], site, model)[0][0]


def chances(outlook):
    return {(risk.direction, risk.threshold, risk.duration_h): risk.probability for risk in outlook.risk}


def test_a_certain_ramp_fills_exactly_its_cells_of_the_table():
    outlook = outlook_of(forecast([0.1, 0.3, 0.5], [0.1]))
    likely = {cell for cell, chance in chances(outlook).items() if chance > 0.98}
    assert likely == {("up", 0.15, 1), ("up", 0.15, 3), ("up", 0.3, 3)}
    assert sum(chance < 0.02 for chance in chances(outlook).values()) == 9
    (event,) = outlook.events
    assert (event.direction, event.start.q50.hour, event.duration_h.q50) == ("up", 1, 2)
    assert (event.magnitude.q50, event.rate.q50) == pytest.approx((40, 20), abs=0.5)
    assert (outlook.scenarios[:, 0] == 10).all()


def test_largest_changes_agree_with_a_plain_search():
    site = SiteSettings(name="north", step="30min", ramps=RampSettings(risk_durations=("9h", "1h", "2h")))
    paths = np.random.default_rng(0).random((19, 7))
    for index, duration in enumerate((2, 4, 18)):
        pairs = [(first, last) for last in range(13) for first in range(max(0, last - duration), last + 1)]
        changes = np.array([paths[last] - paths[first] for first, last in pairs])
        found = largest_changes(paths, risk_grid(site))[:, index]
        assert found == pytest.approx(np.array([changes.max(axis=0), -changes.min(axis=0)]))


def test_a_larger_or_faster_ramp_is_never_more_likely_whatever_the_calibration():
    model = generic_ramp_model(SITE)
    model.risk_weights[:] = np.random.default_rng(0).normal(0, 1, model.risk_weights.shape)
    outlook = outlook_of(forecast([0.5], [0.4], spread=0.2), model=model)
    table = np.array([risk.probability for risk in outlook.risk]).reshape(2, 2, 3)
    assert (np.diff(table, axis=1) >= 0).all()
    assert (np.diff(table, axis=2) <= 0).all()


def test_the_same_forecast_gives_the_same_messages_but_only_once():
    model, message = generic_ramp_model(SITE), forecast([0.2, 0.6], [0.2], at=5, spread=0.1)
    (state, first), (_, again) = (ramp_agent(SITE, model, RampState(), message) for _ in range(2))
    assert [item.model_dump_json() for item in first] == [item.model_dump_json() for item in again]
    assert RampOutlook.model_validate_json(first[0].model_dump_json()).risk == first[0].risk
    assert ramp_agent(SITE, model, state, message) == (state, [])
    assert ramp_agent(SITE, model, state, forecast([0.9], [0.2], at=4)) == (state, [])


def test_wind_speed_has_no_ramps():
    site = SiteSettings(name="mast", target="speed")
    assert ramp_agent(site, generic_ramp_model(site), RampState(), forecast([0.9], [0.1], site=site))[1] == []


@pytest.mark.parametrize(
    "schedule",
    [
        {"available": [1, 1, 0.3, 0.3, 1]},
        {"available": [1, 0, 0, 1]},
        {"limit": [1, 0.2, 0.2, 0.6, 1]},
        {"limit": [0]},
        {"available": [0.5, 0.5, 1], "limit": [1, 0.1, 0.1, 1]},
    ],
    ids=str,
)
@pytest.mark.parametrize("last", [0.8, np.nan])
def test_a_schedule_is_not_a_weather_ramp(schedule, last):
    (outlook,), alerts, _ = play([forecast([0.8], [last], **schedule)])
    assert not outlook.events
    assert not alerts
    assert max(chances(outlook).values()) < 0.02


def test_weather_ramps_are_still_seen_beside_a_limit():
    (event,) = outlook_of(forecast([0.1, 0.1, 0.9], [0.1], limit=[0.5])).events
    assert (event.direction, event.magnitude.q50) == ("up", pytest.approx(40, abs=1))


def test_a_ramp_during_an_outage_is_told_in_the_megawatts_that_it_moves():
    wind = [0.2] * 4 + [0.8] * 20
    _, (raised, _, closed), state = play(
        forecast(wind[at + 1 :], wind[: at + 1], at, available=[0.5]) for at in range(10)
    )
    assert raised.ramp.magnitude.q50 == pytest.approx(30, abs=1)
    assert closed.measured.magnitude == pytest.approx(30)
    assert len(state.outages) <= 25


@pytest.mark.parametrize(
    "chosen",
    [
        {"step": "5min", "horizon": "2h"},
        {"step": "15min", "ramps": {"risk_durations": ["10min", "15min", "1h"], "covariance": "exponential"}},
        {"horizon": "1h"},
        {"horizon": "3h", "ramps": {"margins": "ggmm", "longest": "2h", "risk_thresholds": [0.2]}},
        {"weather_only": True, "ramps": {"window": "24h", "tolerance": "30min"}},
    ],
    ids=str,
)
def test_other_steps_horizons_and_settings(chosen):
    site = SiteSettings(name="north", **chosen)
    farm = Farm(site, 260)
    model = fit_ramp_model(site, farm.hindcast(200))
    outlooks, _, _ = play(farm.forecasts(range(200, 210)), site, model)
    assert model.risk_weights.any()
    for outlook in outlooks:
        assert len(chances(outlook)) == len(outlook.risk)
        assert {risk.window_h for risk in outlook.risk} == {min(site.horizon, site.ramps.window) / HOUR}
        assert all(0 <= risk.probability <= 1 for risk in outlook.risk)
        assert all(event.timing_probability <= event.probability for event in outlook.events)


def test_too_little_history_gives_the_generic_model():
    farm = Farm(SITE, 60)
    assert not fit_ramp_model(SITE, farm.hindcast(50)).risk_weights.any()


def test_a_model_made_for_other_settings_is_set_aside():
    site = SiteSettings(name="north", capacity_mw=100, ramps=RampSettings(window="3h", risk_thresholds=[0.2]))
    message = forecast([0.1, 0.3, 0.5], [0.1], spread=0.1)
    assert outlook_of(message, site, generic_ramp_model(SITE)).risk == outlook_of(message, site).risk


def test_a_forecast_made_under_older_settings_is_read_on_its_own_grid():
    older = SiteSettings(name="north", capacity_mw=100, step="30min", horizon="2h")
    message = forecast([0.1, 0.3, 0.5], [0.1], spread=0.1, site=older)
    assert outlook_of(message).risk == outlook_of(message, older).risk


def test_an_open_alert_keeps_its_megawatts_when_the_capacity_changes():
    doubled = SITE.model_copy(update={"capacity_mw": 200})
    _, (raised,), state = play([forecast([0.1, 0.1, 0.1, 0.5, 0.9], [0.1])])
    same_ramp = forecast([0.05, 0.05, 0.25, 0.45], [0.05], at=1, spread=0.005, site=doubled)
    state, (_, *news) = ramp_agent(doubled, generic_ramp_model(doubled), state, same_ramp)
    assert not news
    assert state.alerts.open[0].size * 200 == pytest.approx(raised.ramp.magnitude.q50, abs=0.1)
