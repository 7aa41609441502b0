from agents.clock import DAY, HOUR, MINUTE, to_datetime
from agents.messages.inputs import Deadline, Reading, Readings, WeatherRun
from stream.service.drivers.deadlines import Liveness

NOON = 20_000 * DAY + 12 * HOUR
WAIT = 5 * MINUTE


def after_reading(liveness, time, sent_at, now):
    event = Readings(site="a", readings=[Reading(time=to_datetime(time), power=0.5)])
    return liveness.after_step(event, sent_at, time + HOUR + WAIT, now)


def run_from(time):
    times = [to_datetime(time), to_datetime(time + 3 * DAY)]
    return WeatherRun(site="a", valid_times=times, variables={"speed": [5.0, 6.0]})


def test_a_step_of_a_live_site_closes_at_its_deadline_and_not_before():
    live = after_reading(Liveness(), NOON, NOON + 10, NOON + 11)
    assert live.overdue(NOON, HOUR, WAIT, NOON + HOUR + WAIT - 1) is None
    assert live.overdue(NOON, HOUR, WAIT, NOON + HOUR + WAIT) == NOON + HOUR
    assert after_reading(live, NOON, NOON + DAY, NOON + DAY).live


def test_history_never_gets_a_deadline_however_it_is_stamped():
    for age in (2 * HOUR, 3 * DAY, 4000 * DAY):
        for sent_at in (NOON, NOON - age):
            liveness = after_reading(Liveness(), NOON - age, sent_at, NOON)
            assert liveness.overdue(NOON - age, HOUR, WAIT, NOON + DAY) is None


def test_a_deadline_that_was_on_time_shows_a_live_site_when_the_log_is_read_again():
    deadline = Deadline(site="a", time=to_datetime(NOON))
    assert Liveness().after_step(deadline, NOON + WAIT, NOON + HOUR + WAIT, NOON + DAY).live
    assert not Liveness().after_step(deadline, NOON + DAY, NOON + HOUR + WAIT, NOON + DAY).live


def test_a_site_without_readings_starts_on_current_weather_alone():
    assert Liveness().overdue(None, HOUR, WAIT, NOON) is None
    assert Liveness().after_first_run(run_from(NOON - 2 * DAY), NOON, NOON) == Liveness()
    current = Liveness().after_first_run(run_from(NOON - 4 * HOUR), NOON, NOON)
    assert current.overdue(None, HOUR, WAIT, NOON + 1) is None
    assert current.overdue(None, HOUR, WAIT, NOON + WAIT + 1) == NOON
    # Old readings came first after all.
    assert current.overdue(NOON - DAY, HOUR, WAIT, NOON + HOUR) is None
