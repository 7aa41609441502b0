"""Each stage changes what the forecast agent publishes, on a simulated farm where that stage matters."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pytest

from agents.clock import DAY, HOUR, to_datetime, to_seconds
from agents.forecast_agent import SiteState, forecast_agent
from agents.forecaster import fit_forecaster
from agents.messages.inputs import Schedule
from agents.point.pool import POOLS
from agents.point.rows import rows_of
from agents.quantiles.methods import fit_quantiles
from agents.training import generic_model
from stream.demo.simulation import START, simulate_farm
from stream.sources import feed
from tests.agents.point.farms import SPLIT, fitted, site, whole_history

SITE = site(horizon=2 * HOUR)
EARLY = START + 14 * DAY


@cache
def events(days, with_weather=True):
    farm = simulate_farm(65)
    return list(feed.events(SITE, farm.power, [farm.weather] * with_weather, SPLIT, SPLIT + days * DAY))


@dataclass(frozen=True)
class Published:
    """Per unit, as [issue, lead]."""

    point: np.ndarray
    quantiles: np.ndarray
    model: np.ndarray
    measured: np.ndarray

    def error(self, issues=slice(None), of=None):
        return np.abs((self.point if of is None else of) - self.measured)[issues].mean()


def published(forecaster, events, settings=SITE):
    model, state, messages = replace(generic_model(settings), forecaster=forecaster), SiteState(), []
    for time, event in events:
        outcome = forecast_agent(settings, lambda time: model, state, event, time)
        state, messages = outcome.state, messages + outcome.forecasts
    return Published(
        np.array([message.point for message in messages]) / settings.scale,
        np.array([message.quantiles for message in messages]) / settings.scale,
        np.array([message.model for message in messages]),
        whole_history().outcomes(np.array([to_seconds(one.issue_time) for one in messages]), settings.leads),
    )


def with_point(forecaster, **changes):
    return replace(forecaster, point=replace(forecaster.point, **changes), calibrates=False)


@pytest.fixture(scope="module")
def with_a_wild_member():
    """Trained with a pool one of whose members is always too high."""
    learner = POOLS["fast"]["ann"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(POOLS["fast"], "wild", lambda inputs, target: learner(inputs, target + 12))
        return fit_forecaster(SITE, whole_history().until(EARLY))[0]


def plain_mean(forecaster):
    return np.full_like(forecaster.point.weights, 1 / len(forecaster.point.weights))


def test_the_weather_carries_the_far_leads_and_the_readings_the_near():
    settings, forecaster = site(), fitted()[0]
    full, blind = (published(forecaster, events(5, weather), settings) for weather in (True, False))
    deaf = published(forecaster, events(5), site(weather_only=True))
    assert full.error(np.s_[:, 12:]) < 0.8 * blind.error(np.s_[:, 12:])
    assert full.error(np.s_[:, 0]) < 0.9 * deaf.error(np.s_[:, 0])


def test_the_blend_learns_to_do_without_a_wild_member(with_a_wild_member):
    weighed, plain = (
        published(with_point(with_a_wild_member, choice="blend", weights=weights), events(3))
        for weights in (with_a_wild_member.point.weights, plain_mean(with_a_wild_member))
    )
    assert weighed.error() < 0.75 * plain.error()


def test_the_point_forecast_is_that_of_the_model_named_beside_it(with_a_wild_member):
    def starting_on(name, choice):
        best = with_a_wild_member.point.names.index(name)
        return published(with_point(with_a_wild_member, choice=choice, best=best), events(3))

    selected = starting_on("wild", "q-learning")
    name = selected.model[-1, 0]
    alone = starting_on(name, "best")
    assert selected.model[0, 0] == "wild" != name
    assert selected.point[selected.model == name] == pytest.approx(alone.point[selected.model == name])


def test_the_selector_leaves_a_blend_that_has_gone_wrong(with_a_wild_member):
    selected, kept = (
        published(
            with_point(with_a_wild_member, choice=choice, weights=plain_mean(with_a_wild_member)), events(3)
        )
        for choice in ("selector", "blend")
    )
    late = np.s_[30:]
    assert set(selected.model[:20].flat) == {"blend"}
    assert {"blend", "wild"}.isdisjoint(selected.model[late].flat)
    assert selected.error(late) < 0.75 * kept.error(late)
    assert selected.error(late, selected.quantiles[..., 49]) < 0.75 * kept.error(
        late, kept.quantiles[..., 49]
    )


@dataclass(frozen=True)
class Overconfident:
    honest: object

    def quantiles(self, context):
        quantiles = self.honest.quantiles(context)
        return 0.4 * quantiles + 0.6 * quantiles[:, 49:50]


def test_calibration_widens_quantiles_that_are_too_narrow():
    def coverage(calibrates):
        forecaster = replace(
            fitted()[0], quantiles=Overconfident(fitted()[0].quantiles), calibrates=calibrates
        )
        out = published(forecaster, events(10))
        return np.mean(
            ((out.quantiles[..., 9] <= out.measured) & (out.measured <= out.quantiles[..., 89]))[96:]
        )

    assert fitted()[0].calibrates
    assert coverage(True) > coverage(False) + 0.12


def test_the_point_forecast_keeps_to_outages_and_limits():
    def during(**ceiling):
        start, end = to_datetime(SPLIT + DAY), to_datetime(SPLIT + 3 * DAY)
        schedule = Schedule(site=SITE.name, name="works", start=start, end=end, **ceiling)
        settings = site(weather_only=True)  # The simulated readings know nothing of the schedule.
        return published(fitted()[0], [(SPLIT, schedule), *events(1)], settings).point[12, 15:]

    free = during(available=SITE.scale)
    limit = np.median(free)
    assert during(available=0.8 * SITE.scale) == pytest.approx(0.8 * free, abs=0.002)
    assert during(limit=limit * SITE.scale) == pytest.approx(np.minimum(free, limit), abs=0.002)


def taught(method, errors_of):
    """The default point forecast, with quantiles that were fitted to the errors given for its forecasts."""
    forecaster, past = with_point(fitted()[0], choice="blend"), whole_history().until(SPLIT)
    times = past.times[24:]
    rows = rows_of(
        forecaster.point.issues(site(), past, times), np.arange(len(times)), np.ones(len(times), int)
    )
    forecasts = forecaster.point.forecasts(rows)
    context = rows.context(forecasts[:, -1], forecasts.std(axis=1))
    observed = (context.point + errors_of(context, np.random.default_rng(0))).clip(0, 1)
    return replace(forecaster, quantiles=fit_quantiles(method, context, observed))


@pytest.mark.parametrize("method", ["laplace", "mde-competitive", "mde-cooperative"])
def test_the_surrogate_gives_each_forecast_its_own_spread(method):
    forecaster = taught(method, lambda rows, random: random.normal(0, np.where(rows.point < 0.4, 0.01, 0.06)))
    out = published(forecaster, events(5))
    point, width = out.point[:, 0], out.quantiles[:, 0, 74] - out.quantiles[:, 0, 24]
    assert width[(point > 0.55) & (point < 0.9)].mean() > 2 * width[(point > 0.05) & (point < 0.25)].mean()


def test_the_default_surrogate_tells_apart_forecasts_of_one_level():
    """Errors are large only where power is forecast to rise from its last reading."""
    forecaster = taught(
        "auto", lambda rows, random: random.normal(0, np.where(rows.point > rows.latest, 0.06, 0.01))
    )
    out = published(forecaster, events(10))
    point, width = out.point[1:, 0], out.quantiles[1:, 0, 89] - out.quantiles[1:, 0, 9]
    rise = np.where((point > 0.2) & (point < 0.8), point - out.measured[:-1, 0], 0)
    assert width[rise > 0.03].mean() > 2 * width[rise < -0.03].mean()


def test_the_ensemble_leans_on_the_member_that_has_the_errors_shape():
    """Errors of one size and either sign. Only the empirical member is not bell-shaped."""
    forecaster = taught("auto", lambda rows, random: random.choice([-0.05, 0.05], len(rows)))
    out = published(forecaster, events(5))
    quantiles = out.quantiles[(out.point[:, 0] > 0.2) & (out.point[:, 0] < 0.8), 0]
    middle, most = ((quantiles[:, -k] - quantiles[:, k - 1]).mean() for k in (25, 5))
    assert middle / most > 0.6  # A normal has 0.41.


def test_the_method_chosen_is_the_one_that_is_published():
    def by(method):
        settings = site(horizon=HOUR, method=method)
        return published(fit_forecaster(settings, whole_history().until(EARLY))[0], events(3), settings)

    laplace, mmc = by("laplace"), by("mmc")
    quantiles = laplace.quantiles[(laplace.quantiles[..., 4] > 0) & (laplace.quantiles[..., 94] < 1)]
    shape = (quantiles[:, 94] - quantiles[:, 4]) / (quantiles[:, 74] - quantiles[:, 24])
    assert np.median(shape) == pytest.approx(np.log(10) / np.log(2), rel=0.01)
    assert mmc.point == pytest.approx(mmc.quantiles.mean(axis=-1), abs=1e-3)
