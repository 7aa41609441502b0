import numpy as np
import pytest

from agents.clock import DAY, HOUR, to_datetime
from agents.forecast_agent import SiteState, forecast_agent
from agents.intake.carrying import with_past
from agents.intake.history import History
from agents.intake.ledger import Ledger
from agents.messages.forecast import Forecast
from agents.messages.inputs import Deadline, Reading, Readings, Schedule
from agents.settings import SiteSettings
from agents.training import generic_model

SETTINGS = SiteSettings(name="farm", capacity_mw=10)
MODEL = generic_model(SETTINGS)
T0 = 20_000 * DAY


def at(hour):
    return to_datetime(T0 + hour * HOUR)


def reading(hour, power, **ceiling):
    return Readings(site="farm", readings=[Reading(time=at(hour), power=power, **ceiling)])


def issued(*events, model_at=lambda time: MODEL):
    state, forecasts = SiteState(), []
    for event in events:
        outcome = forecast_agent(SETTINGS, model_at, state, event, T0 + DAY)
        state, forecasts = outcome.state, forecasts + outcome.forecasts
    return state, forecasts


def test_each_step_gets_one_forecast_however_often_its_events_come():
    _, forecasts = issued(reading(1, 7), reading(1, 7), Deadline(site="farm", time=at(3)), reading(2, 8))
    assert [forecast.issue_time for forecast in forecasts] == [at(1), at(2), at(3)]
    assert {(forecast.mode, forecast.model_version) for forecast in forecasts} == {("new_site", "generic")}


def test_a_forecast_survives_json_exactly():
    _, (forecast,) = issued(reading(1, 7))
    copy = Forecast.model_validate_json(forecast.model_dump_json())
    np.testing.assert_array_equal(copy.quantiles, forecast.quantiles)
    np.testing.assert_array_equal(copy.recent, [np.nan] * 23 + [7])


def test_nothing_is_issued_for_times_that_the_model_was_trained_on():
    state, forecasts = issued(
        reading(1, 7), reading(2, 8), model_at=lambda time: MODEL if time > T0 + HOUR else None
    )
    assert [forecast.issue_time for forecast in forecasts] == [at(2)]
    assert state.counts["steps_before_model"] == 1


def test_a_schedule_lowers_just_its_hours_and_can_be_withdrawn():
    outage = Schedule(site="farm", name="cable", start=at(3), end=at(5), available=5)
    curtailment = Schedule(site="farm", name="grid", start=at(7), end=at(8), limit=1)
    _, (free,) = issued(reading(1, 7))
    _, (held,) = issued(outage, curtailment, reading(1, 7))
    expected = free.quantiles.copy()
    expected[2:4] /= 2
    expected[6] = expected[6].clip(max=1)
    np.testing.assert_allclose(held.quantiles, expected, atol=1e-3)
    _, (withdrawn,) = issued(outage, outage.model_copy(update={"available": None}), reading(1, 7))
    np.testing.assert_array_equal(withdrawn.quantiles, free.quantiles)


def test_a_reported_limit_may_end_unless_a_schedule_says_when():
    _, (fresh,) = issued(reading(1, 3, limit=3))
    assert fresh.quantiles[0, 69] == 3 < fresh.quantiles[-1, 69]
    _, (*_, old) = issued(*(reading(hour, 3, limit=3) for hour in range(-100, 2)))
    assert old.quantiles[-1, 84] == 3 == old.limit[-1]
    schedule = Schedule(site="farm", name="grid", start=at(0), end=at(3), limit=3)
    _, (announced,) = issued(schedule, reading(1, 3, limit=3))
    assert announced.limit[:4].tolist() == [3, 3, 10, 10]
    assert announced.quantiles[:2].max() == 3 and announced.hold is None


def test_live_scores_judge_what_was_published_against_what_was_measured():
    state, forecasts = issued(reading(1, 4, available=5), reading(2, 2, available=5, limit=2))
    miss, levels = (2 - forecasts[0].quantiles[0]) / 10, np.arange(1, 100) / 100
    assert state.scores[1].weight == 1
    assert state.scores[1].pinball == pytest.approx(
        np.where(miss > 0, levels * miss, (levels - 1) * miss).mean(), abs=1e-4
    )


@pytest.mark.parametrize("most_steps", [1, 7, 40])
def test_an_event_that_is_taken_a_few_steps_at_a_time_gives_the_same(most_steps):
    hours = [-60, -59, -3, -2, -1, 0, 30]
    batch = Readings(site="farm", readings=[Reading(time=at(hour), power=hour % 9.0) for hour in hours])
    events = [batch, Deadline(site="farm", time=at(12))]
    whole, expected = issued(*events)
    state, forecasts = SiteState(), []
    for event in events:
        while event:
            outcome = forecast_agent(SETTINGS, lambda time: MODEL, state, event, T0 + DAY, most_steps)
            assert len(outcome.forecasts) <= most_steps
            state, event, forecasts = outcome.state, outcome.rest, forecasts + outcome.forecasts
    assert [one.model_dump_json() for one in forecasts] == [one.model_dump_json() for one in expected]
    assert state.counts == whole.counts and len(forecasts) == 73


def test_megawatts_stay_megawatts_when_the_capacity_changes():
    schedule = Schedule(site="farm", name="grid", start=at(5), end=at(6), limit=2)
    state, _ = issued(schedule, reading(1, 8), reading(1.5, 6))
    doubled = SETTINGS.model_copy(update={"capacity_mw": 20})
    (forecast,) = forecast_agent(doubled, lambda time: MODEL, state, reading(2, 4), T0 + DAY).forecasts
    assert forecast.recent[-2:].tolist() == [8, 5]
    assert forecast.limit[2:5].tolist() == [20, 2, 20] and forecast.available is None


@pytest.mark.parametrize(("hour", "recent"), [(3, [1, 2, 3, 9]), (1, [np.nan, np.nan, 1, 9])])
def test_a_site_starts_from_its_past_but_sees_none_of_it_early(hour, recent):
    past = History(T0, HOUR, np.array([0.1, 0.2, 0.3]), np.ones(3, bool), ())
    state = SiteState(with_past(Ledger(), past))
    (forecast,) = forecast_agent(SETTINGS, lambda time: MODEL, state, reading(hour, 9), T0 + DAY).forecasts
    np.testing.assert_array_equal(forecast.recent[-4:], recent)
