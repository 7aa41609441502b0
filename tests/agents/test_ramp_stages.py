"""Each stage changes what the ramp agent publishes, on a simulated farm where that stage matters."""

import numpy as np
import pytest
from scipy import stats

from agents.arrays import LEVELS
from agents.clock import HOUR
from agents.hindcast import Hindcast
from agents.intake.history import History
from agents.messages.forecast import WindTrend
from agents.ramps.model import fit_ramp_model
from agents.settings import SiteSettings
from tests.agents.ramps.world import MIDNIGHT, forecast, play

SPREAD, LEADS, HOURS = 0.05, 4, 290


def scenarios(memory, stated_spread=SPREAD, **ramps):
    """[lead, scenario], after training on a farm that is always forecast at half its capacity.

    Its errors are the mean of `memory` shocks, so those k hours apart correlate by 1 - k / memory.
    """
    site = SiteSettings(name="north", horizon=LEADS * HOUR, ramps=ramps)
    shocks = np.random.default_rng(0).normal(size=HOURS + memory - 1)
    power = 0.5 + SPREAD * stats.zscore(np.convolve(shocks, np.ones(memory), "valid"))
    history = History(MIDNIGHT, HOUR, power, np.ones(HOURS, bool), ())
    quantiles = np.broadcast_to(stats.norm.ppf(LEVELS, 0.5, stated_spread), (HOURS, LEADS, 99))
    point = np.full((HOURS, LEADS), 0.5)
    model = fit_ramp_model(site, Hindcast(history, history.times, point, quantiles, (None,) * len(point)))
    outlooks, _, _ = play((forecast([0.5], [0.5], at, stated_spread, site) for at in range(50)), site, model)
    return np.concatenate([outlook.scenarios for outlook in outlooks]).T[1:]


@pytest.mark.parametrize(("memory", "expected"), [(1, [0, 0, 0]), (3, [2 / 3, 1 / 3, 0])])
def test_scenarios_are_as_persistent_as_the_farms_errors(memory, expected):
    assert np.corrcoef(scenarios(memory))[0, 1:] == pytest.approx(expected, abs=0.17)


def test_an_exponential_covariance_fades_by_the_same_factor_each_hour():
    first, *later = np.corrcoef(scenarios(3, covariance="exponential"))[0, 1:]
    assert first == pytest.approx(2 / 3, abs=0.1)
    assert later == pytest.approx([first**2, first**3], abs=0.08)


@pytest.mark.parametrize(("margins", "expected"), [("quantiles", 3 * SPREAD), ("ggmm", SPREAD)])
def test_ggmm_margins_follow_the_errors_and_not_the_published_quantiles(margins, expected):
    paths = scenarios(1, stated_spread=3 * SPREAD, margins=margins)
    assert paths.std(axis=1) == pytest.approx(expected, rel=0.2)
    assert paths.mean(axis=1) == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize(
    ("field", "quiet", "rough"),
    [
        ("unrest", 0.5, 1.5),
        ("direction", 350, 170),
        ("veer", -20, 40),
        ("revision", 1, -1),
        ("revision_size", 1, 2),
    ],
)
def test_risk_follows_the_trend_of_the_forecast_wind_where_ramps_did(field, quiet, rough):
    site, hours = SiteSettings(name="north", horizon=LEADS * HOUR), 3000
    is_rough = np.arange(hours) // 100 % 2
    power = 0.5 + np.random.default_rng(0).normal(0, 0.02 + 0.06 * is_rough)
    history = History(MIDNIGHT, HOUR, power, np.ones(hours, bool), ())
    quantiles = np.broadcast_to(stats.norm.ppf(LEVELS, 0.5, SPREAD), (hours, LEADS, 99))
    trends = [WindTrend(**{"revision": 0, "revision_size": 1, field: value}) for value in (quiet, rough)]
    past = Hindcast(
        history, history.times, np.full((hours, LEADS), 0.5), quantiles, [trends[k] for k in is_rough]
    )
    model = fit_ramp_model(site, past)

    def risk(trend):
        message = forecast([0.5], [0.5], 0, SPREAD, site).model_copy(update={"trend": trend})
        return play([message], site, model)[0][0].risk[0].probability

    assert 1.15 * risk(trends[0]) < risk(None) < risk(trends[1]) / 1.15


@pytest.mark.parametrize(("real", "rises"), [(3 * SPREAD, True), (SPREAD, False)])
def test_risk_moves_towards_the_ramps_that_have_been_coming(real, rises):
    site = SiteSettings(name="north", horizon=LEADS * HOUR)
    power = 0.5 + np.random.default_rng(0).normal(0, real, 400)
    power[-LEADS - 1 :] = 0.5
    messages = [forecast([0.5], power[max(0, at - 23) : at + 1], at, 2 * SPREAD, site) for at in range(400)]
    (fresh,), taught = play(messages[-1:], site)[0], play(messages, site)[0][-1]
    cells = [
        (new, old) for new, old in zip(taught.risk, fresh.risk, strict=True) if 0.1 < old.probability < 0.6
    ]
    assert cells
    for new, old in cells:
        change = new.probability / old.probability
        assert change > 1.1 if rises else change < 0.9


def outlooks_for(quantiles, issues):
    site = SiteSettings(name="north", horizon=HOUR)
    messages = (forecast([0.5], [0.5], at, site=site) for at in range(issues))
    return play((message.model_copy(update={"quantiles": quantiles[None]}) for message in messages), site)[0]


@pytest.mark.parametrize("errors", [stats.norm, stats.laplace, stats.t(4)], ids=["normal", "laplace", "t"])
def test_a_ramp_with_a_chance_of_one_in_200_is_seen_though_it_lies_beyond_the_quantiles(errors):
    quantiles = 0.5 + 0.15 * errors.ppf(LEVELS) / errors.ppf(0.995)
    assert np.abs(quantiles - 0.5).max() < 0.14
    risks = [
        risk for outlook in outlooks_for(quantiles, 30) for risk in outlook.risk if risk.threshold == 0.15
    ]
    for direction in ("up", "down"):
        assert 0.0025 < np.mean([risk.probability for risk in risks if risk.direction == direction]) < 0.01


def test_the_tails_end_at_zero_and_at_capacity():
    paths = np.array([outlook.scenarios for outlook in outlooks_for(LEVELS, 100)])
    assert (paths.min(), paths.max()) == (0, 1)
