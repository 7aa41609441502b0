import random

import numpy as np
import pytest

from agents.clock import HOUR, to_datetime
from agents.errors import GustlineError
from agents.messages.forecast import PossibleHold
from agents.messages.inputs import Deadline
from agents.portfolio import joining
from agents.portfolio.roster import portfolio_of
from agents.portfolio_agent import PortfolioState, portfolio_agent
from agents.settings import PortfolioSettings, SiteSettings
from state.difference import assemble, difference
from tests.agents.portfolio.region import LEADS, START, Region, contribution, of_type, run, sure, total_of

ABC = total_of("abc")


def deadline(hour):
    return Deadline(site="total", time=to_datetime(START + hour * HOUR))


def as_text(messages):
    return [message.model_dump_json() for message in messages]


def largest_risk(messages):
    return max(risk.probability for risk in of_type(messages, "ramps")[-1].risk)


@pytest.mark.parametrize(
    "correlation",
    [np.eye(8), 0.9 + 0.1 * np.eye(8), np.kron(np.eye(10), 0.9 + 0.1 * np.eye(2))],
    ids=["independent", "strongly dependent", "more pairs than factors"],
)
def test_the_total_is_calibrated(correlation):
    region = Region(correlation, hours=500)
    forecasts = of_type(run(total_of(region.names), region.events())[1], "forecast")

    quantiles, outcomes = np.array([one.quantiles for one in forecasts])[100:], region.outcomes()[100:]
    for low, high in ((4, 94), (9, 89), (24, 74)):
        inside = (quantiles[..., low] <= outcomes) & (outcomes <= quantiles[..., high])
        assert inside.mean() == pytest.approx((high - low) / 100, abs=0.05)
    true_widths = np.mean([region.true_width(hour) for hour in range(100, 500, 10)], axis=0)
    widths = (quantiles[::10, :, 89] - quantiles[::10, :, 9]).mean(axis=0)
    assert widths == pytest.approx(true_widths, rel=0.15)


def test_order_between_members_repeats_and_restarts_change_nothing():
    region = Region(0.5 + 0.5 * np.eye(3), hours=30)
    portfolio, events, chance = total_of(region.names), list(region.events()), random.Random(0)
    queues = [[one for one in events if one.member == name] for name in region.names]
    state, messages, sent, parts = PortfolioState(), [], [], {}
    before = None
    while queues := [queue for queue in queues if queue]:
        sent.append(chance.choices(queues, range(1, len(queues) + 1))[0].pop(0))
        state, told = run(portfolio, [sent[-1], chance.choice(sent)], state)
        written, deleted = difference(before, state)
        parts = {path: part for path, part in (parts | written).items() if path not in deleted}
        before = state = assemble(parts, "the test")
        messages += told

    assert as_text(messages) == as_text(run(portfolio, events)[1])
    assert len(of_type(messages, "forecast")) == 30
    assert len(state.join.kept) == 3


def test_a_deadline_covers_a_late_member_by_its_last_forecast_and_a_new_one_by_a_wide_stand_in():
    state, messages = run(ABC, [sure("a", 0, 2), sure("b", 0, np.arange(1, 9)), sure("a", 1, 2)])
    assert messages == []

    state, messages = run(ABC, [deadline(1)], state)

    first, second = of_type(messages, "forecast")
    assert (first.members.late, second.members.late, second.members.stand_ins) == ([], ["b"], ["c"])
    assert second.mode == "no_data" and np.isnan(second.recent).all()
    # An hour on, b's second lead is the first. The stand-in spans nearly all of c's 10 MW.
    assert second.quantiles[0, [0, -1]] == pytest.approx([2 + 2, 2 + 2 + 10], abs=0.5)
    assert second.quantiles[-1, -1] - second.quantiles[-1, 0] > 17
    assert [finding.text for finding in state.findings] == ["No forecast came in time: b, c."]


def test_a_member_that_catches_up_issues_nothing_again_but_completes_the_measured_total():
    state, _ = run(
        ABC, [*(sure(name, 0, 1) for name in "abc"), sure("a", 1, 1), sure("b", 1, 1), deadline(1)]
    )
    state, messages = run(ABC, [sure("c", 1, 1), sure("a", 2, 1), sure("b", 2, 1)], state)
    assert messages == []

    joined = portfolio_agent(ABC, state, sure("c", 2, 1))

    assert joined.measured == pytest.approx({START + HOUR: 0.1, START + 2 * HOUR: 0.1})
    assert joined.messages[0].members.late == [] and joined.state.findings == ()


def test_what_waits_for_a_silent_member_is_bounded(monkeypatch):
    monkeypatch.setattr(joining, "MOST_WAITING", 20)
    state, messages = run(ABC, [sure("a", hour, 2) for hour in range(25)])
    assert len(state.join.kept) == 20 and len(of_type(messages, "forecast")) == 6


def test_many_steps_are_closed_in_parts():
    state, _ = run(ABC, [sure("a", hour, 2) for hour in range(3)])
    first = portfolio_agent(ABC, state, deadline(2), most_steps=2)
    second = portfolio_agent(ABC, first.state, deadline(2), most_steps=2)
    assert (first.unfinished, second.unfinished) == (True, False)
    assert as_text(first.messages + second.messages) == as_text(run(ABC, [deadline(2)], state)[1])


def test_an_alert_says_which_members_drive_the_ramp_as_forecast_and_as_measured():
    rise = np.array([0, 0.5, 1, 1, 1, 1, 1, 1])
    state, messages = run(ABC, [sure("a", 0, 1 + 3 * rise), sure("b", 0, 1 + 8 * rise), sure("c", 0, 5)])

    (raised,) = of_type(messages, "alert")
    parts = {one.site: one.magnitude for one in raised.drivers}
    assert (parts["b"], parts["a"]) == pytest.approx((8, 3), abs=0.3) and parts.get("c", 0) < 0.1
    assert raised.text.split("Led by ")[1].startswith("b (8.")

    series = {"a": [1, 1, 5, 9, 9, 9, 9], "b": [1, 1, 2, 3, 3, 3, 3], "c": [5] * 7}
    later = [
        sure(name, hour, its[hour], np.append([its[0]] * 24, its[: hour + 1])[-24:])
        for hour in range(1, 7)
        for name, its in series.items()
    ]
    closed = of_type(run(ABC, later, state)[1], "alert")[-1]
    assert (closed.status, closed.alert_id) == ("closed", raised.alert_id)
    assert [(one.site, one.magnitude) for one in closed.drivers] == [("a", 8), ("b", 2)]


@pytest.mark.parametrize("ceiling", ["available", "limit"])
def test_an_outage_or_limit_lowers_the_total_but_is_no_ramp(ceiling):
    path = np.array([9, 9, 0, 0, 0, 0, 0, 0])
    held_down = sure("a", 0, path, **{ceiling: np.where(path, 10, 0)})

    _, messages = run(ABC, [held_down, sure("b", 0, 1), sure("c", 0, 1)])

    assert messages[0].point == pytest.approx(path + 2, abs=0.1)
    assert getattr(messages[0], ceiling).tolist() == [30, 30, 20, 20, 20, 20, 20, 20]
    assert largest_risk(messages) == 0 and not of_type(messages, "alert")
    assert largest_risk(run(ABC, [sure("a", 0, path), sure("b", 0, 1), sure("c", 0, 1)])[1]) == 1


def test_the_measured_total_is_what_was_given_and_an_outage_that_began_is_no_ramp():
    stopped = sure("a", 0, 0, [*[9] * 23, np.nan], measured=[*[9] * 23, 0], available=[0] * LEADS)
    _, messages = run(ABC, [stopped, sure("b", 0, 1), sure("c", 0, 1)])
    assert messages[0].recent[-2:].tolist() == [11, 2]
    assert not of_type(messages, "alert")


def test_a_members_condition_is_named_and_its_hold_lasts_within_a_scenario():
    free = np.full((LEADS, 99), 9.0)
    hold = PossibleHold(levels=[0], probability=[[0.5]] * LEADS, floor=[0] * LEADS, free=free)
    tripped = contribution("a", 0, free * (np.arange(99) >= 49), 0, hold=hold, conditions=["flat_line"])

    _, (forecast, outlook, *_) = run(ABC, [tripped, sure("b", 0, 1), sure("c", 0, 1)])

    assert forecast.conditions == ["flat_line"] and forecast.members.conditions[0].sites == ["a"]
    assert forecast.quantiles[3, [24, 74]] == pytest.approx([2, 11], abs=0.3)
    assert np.ptp(outlook.scenarios[:, 1:], axis=1).max() < 1 < np.ptp(outlook.scenarios[:, 1])


def test_what_is_known_of_the_others_stays_when_members_change():
    region = Region(0.9 + 0.1 * np.eye(3), hours=60)
    events, (first, second, third) = list(region.events()), region.names
    state, _ = run(total_of([second, third]), events[:-3])
    known = state.copula.squares

    state, messages = run(total_of([first, third]), events[-3:], state)

    assert messages[0].capacity == 20 and messages[0].members.stand_ins == []
    assert state.copula.squares.tolist() == [0, known[1]]


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        ({"name": "c", "capacity_mw": 1}, "no such site"),
        ({"name": "b"}, "no capacity_mw"),
        ({"name": "b", "capacity_mw": 1, "target": "speed"}, "wind speed"),
        ({"name": "b", "capacity_mw": 1, "step": "10min"}, "its step is 10min and that of 'a' is 1h"),
    ],
)
def test_members_that_cannot_be_added_are_refused(other, cause):
    sites = {"a": SiteSettings(name="a", capacity_mw=1), other["name"]: SiteSettings(**other)}
    with pytest.raises(GustlineError, match=f"'total' cannot hold 'b': .*{cause}"):
        portfolio_of(PortfolioSettings(name="total", sites=("a", "b")), sites)


def test_the_total_has_the_shortest_horizon():
    sites = {
        name: SiteSettings(name=name, capacity_mw=10, horizon=f"{hours}h")
        for name, hours in zip("ab", (8, 3), strict=True)
    }
    portfolio = portfolio_of(PortfolioSettings(name="total", sites=("a", "b")), sites)
    assert run(portfolio, [sure("a", 0, 2), sure("b", 0, 3)])[1][0].point == pytest.approx([5] * 3, abs=0.05)


def test_a_stand_in_alone_raises_no_alert():
    events = [one for hour in range(12) for one in (sure("a", hour, 5), deadline(hour))]
    messages = run(total_of("ab"), events)[1]
    assert not of_type(messages, "alert") and 0 < largest_risk(messages) < 0.3


def test_a_total_that_has_not_changed_is_not_told_again():
    region, state, told = Region(np.eye(7), hours=30), PortfolioState(), []
    portfolio = total_of(region.names)
    for event in region.events():
        state, _, measured, _ = portfolio_agent(portfolio, state, event)
        told += measured
    assert told == [START + hour * HOUR for hour in range(30)]


@pytest.mark.parametrize(("names", "horizon"), [("a", "10min"), ("ab", "80min")])
def test_short_steps_learn_too_with_one_member_or_one_lead(names, horizon):
    sites = {name: SiteSettings(name=name, capacity_mw=10, step="10min", horizon=horizon) for name in names}
    portfolio = portfolio_of(PortfolioSettings(name="total", sites=tuple(names)), sites)
    events = [
        sure(name, 0, 4).model_copy(
            update={"step_s": 600, "issue_time": to_datetime(START + 600 * k), "recent": np.full(144, 4.05)}
        )
        for k in range(20)
        for name in names
    ]
    state, messages = run(portfolio, events)
    assert of_type(messages, "forecast")[-1].point == pytest.approx(4 * len(names), abs=0.05)
    assert state.copula.squares.all() and state.learning.products.all() and state.calibration.counts.any()
