from dataclasses import replace

import numpy as np
import pytest

from agents.alerts.book import AlertBook
from agents.alerts.life import advance
from agents.arrays import LEVELS
from agents.clock import HOUR, to_seconds
from agents.ramps.events import Event
from agents.ramps.model import generic_ramp_model
from agents.ramps.situation import Situation, reach
from agents.settings import RampSettings, SiteSettings
from tests.agents.ramps.world import MIDNIGHT, SITE, forecast, play

CALM = [0.1] * 40
RISE = [0.1] * 5 + [0.3, 0.5] + [0.5] * 33
AS_FORECAST = [(0, "raised"), (6, "updated"), (8, "closed")]


def story(expected, measured, steps=range(30), site=SITE):
    """Alerts when `expected(hour)` is the series that each forecast foresees, and `measured` what happens."""
    forecasts = (
        forecast(expected(at)[at + 1 :], measured[max(0, at - 23) : at + 1], at, site=site) for at in steps
    )
    _, alerts, state = play(forecasts, site)
    assert not state.alerts.open
    return alerts


def turns(alerts):
    return [(alert.issue_time.hour, alert.status) for alert in alerts]


def test_a_small_ramp_that_comes_as_forecast_takes_two_messages():
    small = [0.1] * 5 + [0.2, 0.3] + [0.3] * 33
    assert turns(story(lambda _: small, small)) == [(0, "raised"), (8, "closed")]


def test_a_big_ramp_is_also_told_in_the_step_that_it_is_measured():
    raised, measured, closed = story(lambda _: RISE, RISE)
    assert turns([raised, measured, closed]) == AS_FORECAST
    assert measured.measured.magnitude == 40
    assert raised.alert_id == closed.alert_id == "north/ramp-up/20240704T0000Z"
    assert raised.id != closed.id
    assert (raised.severity, raised.unit, raised.measured) == ("major", "MW", None)
    assert (
        raised.text
        == "99% chance of a rise of about 40 MW (39 to 41) over 2 h, starting around 04:00 UTC on 4 Jul."
    )
    assert (
        closed.text
        == "Power rose by 40 MW in 2 h from 04:00 UTC on 4 Jul; the forecast was 40 MW from 04:00."
    )
    assert (closed.measured.start.hour, closed.measured.end.hour, closed.measured.magnitude) == (4, 6, 40)


def test_power_per_unit_is_told_as_a_share_of_capacity():
    fall = [1 - value for value in RISE]
    raised, *_ = story(lambda _: fall, fall, site=SiteSettings(name="north"))
    assert "a fall of about 40% of capacity (39% to 41%)" in raised.text
    assert raised.unit == "pu"


def test_one_doubtful_forecast_does_not_cancel_but_two_do():
    assert turns(story(lambda at: CALM if at == 1 else RISE, RISE)) == AS_FORECAST
    alerts = story(lambda at: CALM if at else RISE, CALM)
    assert turns(alerts) == [(0, "raised"), (2, "cancelled")]
    assert alerts[1].text.endswith("is no longer expected.")


def test_small_changes_of_start_and_size_are_not_news():
    wavering = [0.1] * 6 + [0.35, 0.55] + [0.55] * 32
    assert turns(story(lambda at: wavering if at in (1, 3) else RISE, RISE)) == AS_FORECAST


def test_a_delay_updates_the_same_alert():
    late = [0.1] * 3 + RISE
    alerts = story(lambda at: late if at >= 2 else RISE, late)
    assert turns(alerts) == [(0, "raised"), (2, "updated"), (9, "updated"), (11, "closed")]
    assert len({alert.alert_id for alert in alerts}) == 1
    assert alerts[1].text.startswith("Now later: ")


def test_a_ramp_that_outgrows_its_forecast_is_escalated_while_under_way():
    steep = [0.1] * 5 + [0.8] * 35
    alerts = story(lambda at: steep if at >= 5 else RISE, steep)
    assert turns(alerts) == [(0, "raised"), (5, "updated"), (7, "closed")]
    assert alerts[1].severity == "severe"
    assert alerts[1].text.startswith("Under way: power has risen by 70 MW since 04:00 UTC")


def test_a_rise_and_the_fall_after_it_are_two_alerts():
    hump = [0.1, 0.1, 0.1, 0.6, 0.6, 0.6] + [0.1] * 34
    alerts = story(lambda _: hump, hump)
    assert [(alert.ramp.direction, alert.status) for alert in alerts] == [
        ("up", "raised"),
        ("down", "raised"),
        ("up", "updated"),
        ("up", "closed"),
        ("down", "updated"),
        ("down", "closed"),
    ]


def test_a_ramp_that_is_always_about_to_start_still_ends():
    def imminent(at):
        return [0.1] * (at + 1) + [0.5] * 30 if at < 19 else CALM

    alerts = story(imminent, CALM)
    assert turns(alerts)[-1] == (18, "cancelled")
    assert len({alert.alert_id for alert in alerts}) == 1


@pytest.mark.parametrize("steps", [range(30), [0, 35]], ids=["silent readings", "no forecasts either"])
def test_an_alert_ends_when_nothing_is_measured(steps):
    *_, closed = story(lambda _: RISE, [0.1] + [np.nan] * 39, steps)
    assert (closed.status, closed.measured) == ("closed", None)
    assert "could not be checked" in closed.text


def test_a_ramp_under_way_does_not_swallow_the_next_one():
    stairs = [0.1, 0.1, 0.3, 0.5, 0.5, 0.5, 0.5, 0.9] + [0.9] * 32
    alerts = story(lambda _: stairs, stairs)
    assert [alert.measured.start.hour for alert in alerts if alert.status == "closed"] == [1, 6]
    assert len({alert.alert_id for alert in alerts}) == 2


def test_two_alerts_that_turn_out_to_be_one_ramp_report_it_once():
    stairs = [0.1, 0.1, 0.3, 0.3, 0.3, 0.3, 0.5] + [0.5] * 33
    slope = [0.1, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6] + [0.6] * 33
    alerts = story(lambda at: slope if at > 1 else stairs, slope)
    endings = {alert.status: alert for alert in alerts if alert.status in ("closed", "cancelled")}
    assert endings["closed"].measured.magnitude == 50
    assert endings["cancelled"].text.endswith("is part of a ramp that another alert covers.")


STEPS = pytest.mark.parametrize("step", ["1h", "10min"])


def stepped(step):
    site = SiteSettings(name="north", capacity_mw=100, step=step, horizon="12h")
    return site, HOUR // site.step


@STEPS
def test_a_big_ramp_that_nobody_foresaw_is_raised_at_once_and_closed_once(step):
    site, per_hour = stepped(step)
    trip = 2 * per_hour
    measured = [0.8] * trip + [0.0] * (20 * per_hour)
    raised, closed = story(lambda at: [measured[at]] * 200, measured, range(6 * per_hour), site)
    assert to_seconds(raised.issue_time) == MIDNIGHT + trip * site.step
    assert (raised.status, raised.severity, raised.measured.magnitude) == ("raised", "severe", 80)
    assert raised.text.startswith("Under way: power has fallen by 80 MW") and "not forecast" in raised.text
    assert (closed.status, closed.measured.magnitude) == ("closed", 80)


def test_a_big_fall_in_stages_that_are_each_too_small_is_told():
    site, _ = stepped("10min")
    stages = [0.9] * 6 + [0.78, 0.84, 0.72, 0.78, 0.66, 0.72, 0.58] + [0.58] * 40
    raised, _ = story(lambda at: [stages[at]] * 200, stages, range(30), site)
    assert (raised.severity, raised.measured.magnitude, raised.issue_time.hour) == ("major", 32, 2)


@STEPS
def test_a_likely_big_ramp_is_raised_though_its_start_is_anywhere_in_the_window(step):
    site, per_hour = stepped(step)
    fallen = (np.arange(1, site.leads + 1) / (6.5 * per_hour))[:, None] > LEVELS
    message = forecast([0.9], [0.9], site=site).model_copy(update={"quantiles": np.where(fallen, 20.0, 90.0)})
    site = site.model_copy(update={"ramps": RampSettings(tolerance="10min")})
    model = replace(
        generic_ramp_model(site), factor=np.tril(np.ones((reach(site),) * 2)) * (np.arange(reach(site)) == 0)
    )
    (outlook,), (alert,), _ = play([message], site, model)
    assert all(event.timing_probability < site.ramps.alert_probability for event in outlook.events)
    assert (alert.ramp.direction, alert.severity) == ("down", "severe")
    assert alert.ramp.probability > 0.85


@STEPS
def test_a_small_ramp_does_not_raise_an_alert_beside_a_big_one(step):
    site, per_hour = stepped(step)
    falls = np.repeat([0.9, 0.9, 0.7, 0.7, 0.7, 0.7, 0.1], per_hour)
    forecasts = (forecast(falls[at + 1 :], falls[: at + 1], at, site=site) for at in range(2))
    _, (alert,), _ = play(forecasts, site)
    assert alert.ramp.magnitude.q50 == pytest.approx(60, abs=3)


@STEPS
def test_an_alert_that_has_no_room_left_is_ended_at_once(step):
    site, per_hour = stepped(step)
    expected = np.repeat([0.72, 0.72, 0.72, 0.72, 1.0], per_hour)
    # Power has crept up, too little for a ramp, and a rise of 28 MW no longer fits.
    forecasts = [
        forecast(expected[1:], [0.72], site=site),
        forecast([0.85], [0.72, 0.85], per_hour, site=site),
    ]
    _, (raised, ended), _ = play(forecasts, site)
    assert raised.ramp.magnitude.q50 == pytest.approx(28, abs=1)
    assert ended.status == "cancelled" and ended.text.endswith("is no longer possible.")


def test_a_big_ramp_that_has_room_only_for_a_small_one_is_not_raised_as_big():
    def raised(level):
        big = Event(1, 0.3, 0.1, (MIDNIGHT + 3 * HOUR,) * 3, (HOUR,) * 3, (0.3, 0.4, 0.5), (0.4,) * 3, 0.3)
        path = np.full(reach(SITE) + 1, level)
        _, turns = advance(SITE, AlertBook(), Situation(MIDNIGHT, path[:, None], path, path), [], [big])
        return [turn.alert.size for turn in turns]

    assert (raised(0.5), raised(0.65), raised(0.8)) == ([0.4], [pytest.approx(0.35)], [])
