import numpy as np
import pytest

from agents.settings import SiteSettings
from tests.agents.ramps.world import SITE, forecast, play

CALM = [0.1] * 40
RISE = [0.1] * 5 + [0.3, 0.5] + [0.5] * 33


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


def test_a_ramp_that_comes_as_forecast_takes_two_messages():
    raised, closed = story(lambda _: RISE, RISE)
    assert turns([raised, closed]) == [(0, "raised"), (8, "closed")]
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
    raised, _ = story(lambda _: fall, fall, site=SiteSettings(name="north"))
    assert "a fall of about 40% of capacity (39% to 41%)" in raised.text
    assert raised.unit == "pu"


def test_one_doubtful_forecast_does_not_cancel_but_two_do():
    assert turns(story(lambda at: CALM if at == 1 else RISE, RISE)) == [(0, "raised"), (8, "closed")]
    alerts = story(lambda at: CALM if at else RISE, CALM)
    assert turns(alerts) == [(0, "raised"), (2, "cancelled")]
    assert alerts[1].text.endswith("is no longer expected.")


def test_small_changes_of_start_and_size_are_not_news():
    wavering = [0.1] * 6 + [0.35, 0.55] + [0.55] * 32
    assert turns(story(lambda at: wavering if at in (1, 3) else RISE, RISE)) == [(0, "raised"), (8, "closed")]


def test_a_delay_updates_the_same_alert():
    late = [0.1] * 3 + RISE
    alerts = story(lambda at: late if at >= 2 else RISE, late)
    assert turns(alerts) == [(0, "raised"), (2, "updated"), (11, "closed")]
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
        ("up", "closed"),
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
    assert len(alerts) == 4


def test_two_alerts_that_turn_out_to_be_one_ramp_report_it_once():
    stairs = [0.1, 0.1, 0.3, 0.3, 0.3, 0.3, 0.5] + [0.5] * 33
    slope = [0.1, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6] + [0.6] * 33
    alerts = story(lambda at: slope if at > 1 else stairs, slope)
    endings = {alert.status: alert for alert in alerts if alert.status in ("closed", "cancelled")}
    assert endings["closed"].measured.magnitude == 50
    assert endings["cancelled"].text.endswith("is part of a ramp that another alert covers.")
