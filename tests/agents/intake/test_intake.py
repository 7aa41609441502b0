import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agents.clock import DAY, HOUR, MINUTE, to_datetime
from agents.errors import GustlineError
from agents.intake.intake import Intake
from agents.intake.ledger import Ledger
from agents.messages.inputs import Deadline, Reading, Readings, Schedule, WeatherRun
from agents.settings import SiteSettings

SITE = SiteSettings(name="farm", capacity_mw=10)
T0 = 20_000 * DAY
LONG_AFTER = T0 + 1000 * DAY


class Site:
    """Passes the ledger from event to event, as the agent does."""

    def __init__(self):
        self.ledger, self.closed = Ledger(), []

    def take(self, event, sent_at=LONG_AFTER):
        intake = Intake(SITE, self.ledger)
        self.closed += [time - T0 for time in intake.take(event, sent_at)]
        self.ledger = intake.ledger()

    def read(self, *pairs, sent_at=LONG_AFTER, **ceiling):
        readings = [Reading(time=to_datetime(T0 + time), power=power, **ceiling) for time, power in pairs]
        self.take(Readings(site="farm", readings=readings), sent_at)

    def step(self, hour):
        return self.ledger.steps[T0 + hour * HOUR]

    def count(self, name):
        return self.ledger.counts.get(name, 0)


@pytest.fixture
def site():
    return Site()


def test_a_step_is_the_mean_of_the_readings_up_to_its_end(site):
    site.read((20 * MINUTE, 1.0), (40 * MINUTE, 2.0))
    assert site.closed == []
    site.read((HOUR, 6.0))
    assert site.closed == [HOUR]
    assert site.step(1).power == pytest.approx(0.3)


def test_a_later_reading_closes_the_steps_before_it(site):
    site.read((30 * MINUTE, 4.0), (3 * HOUR + 10 * MINUTE, 5.0))
    assert site.closed == [HOUR, 2 * HOUR, 3 * HOUR]
    assert math.isnan(site.step(2).power)
    assert site.count("missing_steps") == 2


def test_a_deadline_closes_a_silent_step_and_a_late_reading_fills_it(site):
    site.read((HOUR, 4.0))
    site.take(Deadline(site="farm", time=to_datetime(T0 + 2 * HOUR)))
    site.read((2 * HOUR, 5.0))
    assert site.closed == [HOUR, 2 * HOUR]
    assert (site.step(2).power, site.count("late")) == (0.5, 1)


def test_repeats_change_nothing_and_corrections_replace(site):
    site.read((30 * MINUTE, 2.0), (HOUR, 4.0))
    site.read((HOUR, 4.0))
    assert site.step(1).power == pytest.approx(0.3)
    site.read((HOUR, 6.0))
    assert site.step(1).power == pytest.approx(0.4)
    assert (site.closed, site.count("repeated"), site.count("corrected")) == ([HOUR], 1, 1)


def test_a_reading_older_than_a_day_is_counted_and_left(site):
    site.read(*[(hour * HOUR, hour / 10) for hour in range(1, 30)])
    site.read((HOUR, 9.0))
    assert site.count("too_late") == 1


@pytest.mark.parametrize("seconds", [-4, 7])
def test_a_stamp_just_off_the_grid_ends_its_step(site, seconds):
    site.read((HOUR + seconds, 4.0))
    assert (site.closed, site.step(1).power, site.count("off_grid")) == ([HOUR], 0.4, 1)


def test_a_reading_from_after_it_was_sent_is_refused(site):
    with pytest.raises(GustlineError, match="in the future"):
        site.read((5 * HOUR, 1.0), sent_at=T0 + HOUR)
    site.read((HOUR, 1.0), (5 * HOUR, 1.0), sent_at=T0 + HOUR)
    assert (site.closed, site.count("future")) == ([HOUR], 1)


def test_a_lone_stamp_far_ahead_does_not_move_the_clock(site):
    site.read((HOUR, 1.0))
    site.read((365 * DAY, 2.0))
    site.read((365 * DAY, 2.0))
    site.read((2 * HOUR, 3.0))
    assert site.closed == [HOUR, 2 * HOUR]


def test_a_feed_that_returns_after_days_is_believed_at_its_second_reading(site):
    site.read((HOUR, 1.0), (72 * HOUR, 2.0), (73 * HOUR, 3.0))
    assert site.closed == [hour * HOUR for hour in range(1, 74)]
    assert (site.step(72).power, site.count("future")) == (0.2, 0)


@pytest.mark.parametrize(
    ("odd", "counter", "mean"),
    [(-0.02, "own_use", 0.1), (30.0, "spike", 0.15), (-4.0, "spike", 0.15), (9.5, "spike", 0.15)],
)
def test_odd_readings_are_counted_and_kept_out_of_the_mean(site, odd, counter, mean):
    site.read((40 * MINUTE, 1.25), (50 * MINUTE, odd), (HOUR, 1.75))
    assert (site.count(counter), site.step(1).power) == (1, pytest.approx(mean))


def test_a_step_in_kilowatts_is_not_used_at_all(site):
    site.read((30 * MINUTE, 8.0), (HOUR, 2400.0))
    assert math.isnan(site.step(1).power)
    assert site.count("wrong_unit") == 1


def test_a_curtailed_step_does_not_teach_unless_the_limit_is_how_the_farm_runs(site):
    site.read((HOUR, 4.0), limit=4.0)
    site.read((2 * HOUR, 9.5), limit=9.5)
    assert math.isnan(site.step(1).power) and not site.step(1).teaches
    assert (site.step(2).power, site.step(2).teaches) == (0.95, True)
    assert site.count("restricted_steps") == 2


def test_power_in_an_outage_is_scaled_up_to_the_whole_farm(site):
    start, end = to_datetime(T0), to_datetime(T0 + HOUR)
    site.take(Schedule(site="farm", name="blades", start=start, end=end, available=5.0))
    site.read((HOUR, 3.0), (2 * HOUR, 3.0))
    assert (site.step(1).power, site.step(1).teaches) == (0.6, True)
    assert (site.step(2).power, site.step(2).teaches) == (0.3, True)


def test_a_run_sent_again_later_is_a_repeat(site):
    run = WeatherRun(site="farm", valid_times=[to_datetime(T0)], variables={"speed": [5.0]})
    site.take(run, T0)
    site.take(run, T0 + 5)
    assert (len(site.ledger.runs), site.count("repeated_runs")) == (1, 1)


def test_the_ledger_stays_small_at_a_reading_a_second(site):
    for hour in range(3):
        site.read(*[(hour * HOUR + second, 3 + second % 7 / 10) for second in range(1, HOUR + 1)])
    assert sum(len(rows) for rows in site.ledger.samples.values()) <= HOUR


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.floats(0, 10), min_size=12, max_size=60), st.data())
def test_batching_and_redelivery_do_not_change_the_steps(values, data):
    pairs = [((index + 1) * 10 * MINUTE, value) for index, value in enumerate(values)]
    whole, broken = Site(), Site()
    whole.read(*pairs)
    sent = 0
    while sent < len(pairs):
        again, sent = data.draw(st.integers(0, sent)), sent + data.draw(st.integers(1, 9))
        broken.read(*pairs[again:sent])
    assert broken.closed == whole.closed
    np.testing.assert_array_equal(
        *([step.power for step in one.ledger.steps.values()] for one in (whole, broken))
    )
