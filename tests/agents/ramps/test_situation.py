import numpy as np
import pytest

from agents.clock import HOUR
from agents.ramps.situation import behaviour


@pytest.mark.parametrize("per_hour", [1, 6])
def test_behaviour_of_known_numbers(per_hour):
    hourly = [0.2, 0.6, *[0.5] * 21, 0.44, 0.62]
    recent = np.interp(np.arange(24 * per_hour + 1) / per_hour, range(25), hourly)
    lately = behaviour(recent, HOUR // per_hour)
    assert (lately.last_hour, lately.hour_before) == pytest.approx((0.18, -0.06))
    assert lately.unrest == pytest.approx(0.24 / (6 * per_hour))
    assert (lately.yesterdays_rise, lately.yesterdays_fall) == pytest.approx((0.4, 0.1))
    assert lately.gustiness == pytest.approx(0.74 / (1 + 12 * per_hour), rel=0.01)


def test_what_was_not_measured_counts_as_no_movement():
    assert not any(behaviour(np.full(24, np.nan), HOUR))
