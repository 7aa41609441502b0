import pytest

from agents.alerts.book import AlertBook, OpenAlert, Turn
from agents.alerts.matching import assign_events
from agents.alerts.wording import alert_message
from agents.clock import HOUR
from agents.ramps.events import Event
from tests.agents.ramps.world import MIDNIGHT, SITE


def rise(hour):
    """It lasts an hour, and may start three hours either side of `hour`."""
    starts = tuple(MIDNIGHT + (hour + shift) * HOUR for shift in (-3, 0, 3))
    return Event(1, 0.8, 0.6, starts, (HOUR,) * 3, (0.2, 0.3, 0.4), (0.2, 0.3, 0.4))


ALERT = OpenAlert(MIDNIGHT, rise(5), rise(5), MIDNIGHT, 0.3)


@pytest.mark.parametrize(("hour", "is_its_own"), [(7, True), (8, False)])
def test_an_overdue_alert_keeps_a_ramp_that_starts_within_the_tolerance(hour, is_its_own):
    assigned = assign_events(SITE, AlertBook((ALERT,)), MIDNIGHT + 6 * HOUR, {}, [rise(hour)])
    assert assigned == (({0: rise(hour)}, []) if is_its_own else ({}, [rise(hour)]))


@pytest.mark.parametrize("news", ["raised", "later", "withdrawn", "did not come"])
def test_each_message_names_the_ramp_by_its_likeliest_size_and_start(news):
    text = alert_message(SITE, MIDNIGHT, Turn(ALERT, news)).text
    assert "rise of about 30 MW" in text and "05:00 UTC on 4 Jul" in text
