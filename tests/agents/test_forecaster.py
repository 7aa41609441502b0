import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from agents.clock import DAY, HOUR, MINUTE
from agents.errors import GustlineError
from agents.forecaster import Learning, fit_forecaster, forecast, generic_forecaster, loss_since
from agents.methods import METHODS, method_named
from agents.point.pool import POOLS
from agents.point.rows import rows_of
from agents.quantiles.methods import BY_LEAD
from agents.scoring.quantiles import pinball
from stream.demo.simulation import START
from tests.agents.point import farms
from tests.agents.point.farms import SITE, SPLIT, as_live, fitted, predict, site, whole_history, width

EARLY = START + 10 * DAY


def assert_valid(prediction, leads):
    assert prediction.point.shape == (leads,)
    assert prediction.quantiles.shape == (leads, 99)
    assert len(prediction.model) == leads
    assert (np.diff(prediction.quantiles) >= 0).all()
    for values in (prediction.point, prediction.quantiles):
        assert ((values >= 0) & (values <= 1)).all()


def stream(settings, forecaster, history, start, hours, learning=None):
    learning = learning or Learning()
    for time in range(start, start + hours * HOUR, settings.step):
        learning, prediction = forecast(settings, forecaster, learning, as_live(history, time))
    return learning, prediction


def test_the_default_beats_persistence_and_the_generic_curve():
    history, settings = whole_history(), site(method="persistence")
    persistence, _ = fit_forecaster(settings, history.until(SPLIT))
    assert predict(settings, persistence, history).point == pytest.approx(history.until(SPLIT).power[-1])
    loss = loss_since(SITE, fitted()[0], history, SPLIT)
    assert loss < 0.75 * loss_since(settings, persistence, history, SPLIT)
    assert loss < loss_since(SITE, generic_forecaster(SITE), history, SPLIT)


def test_loss_since_is_that_of_the_live_forecasts():
    history = whole_history().until(SPLIT + 30 * HOUR)
    times = history.times[history.times >= SPLIT]
    quantiles = np.concatenate([predict(SITE, fitted()[0], history, int(time)).quantiles for time in times])
    measured = history.outcomes(times, SITE.leads).ravel()
    known = np.isfinite(measured)
    live = pinball(quantiles[known], measured[known]).mean()
    assert loss_since(SITE, fitted()[0], history, SPLIT) == pytest.approx(live, rel=1e-4)
    assert np.isnan(loss_since(SITE, fitted()[0], history, history.end))


def test_the_hindcast_is_as_wrong_as_it_says():
    hindcast = fitted()[1]
    measured = whole_history().until(SPLIT).outcomes(hindcast.issue_times, hindcast.point.shape[1])
    assert len(hindcast.issue_times) > 44 * 24
    assert np.nanmean(
        np.where(measured >= 0, measured < hindcast.quantiles[..., 69], np.nan)
    ) == pytest.approx(0.7, abs=0.07)


def test_the_hindcast_finds_no_skill_in_noise():
    history = whole_history().until(EARLY)
    history = replace(history, power=np.random.default_rng(0).random(len(history.power)))
    _, hindcast = fit_forecaster(SITE, history)
    measured = history.outcomes(hindcast.issue_times, hindcast.point.shape[1])
    known = np.isfinite(measured)
    assert np.corrcoef(hindcast.point[known], measured[known])[0, 1] < 0.1


def test_training_is_repeatable():
    first, second = (fit_forecaster(SITE, whole_history().until(EARLY))[1] for _ in range(2))
    np.testing.assert_array_equal(first.quantiles, second.quantiles)


def test_too_little_history_says_how_much_is_needed():
    with pytest.raises(
        GustlineError, match=r"at least 7 days of usable readings, and there are 3; 62 more are missing"
    ):
        fit_forecaster(SITE, farms.without_power(whole_history(), START + 3 * DAY))
    with pytest.raises(GustlineError, match="there are 0; 65 more are a flat line"):
        fit_forecaster(SITE, replace(whole_history(), power=np.zeros_like(whole_history().power)))
    with pytest.raises(GustlineError, match="needs weather"):
        fit_forecaster(site(weather_only=True), farms.without_weather(whole_history()))


def test_weather_only_ignores_every_later_reading():
    settings, history = site(weather_only=True), whole_history()
    forecaster, _ = fit_forecaster(settings, history.until(EARLY))
    _, fed = stream(settings, forecaster, history, EARLY, 60)
    _, starved = stream(settings, forecaster, farms.without_power(history), EARLY, 60)
    assert fed.mode == starved.mode == "normal"
    np.testing.assert_array_equal(fed.quantiles, starved.quantiles)


def test_learning_carries_over_to_a_new_model_and_adapts_to_a_new_pool():
    history, later = whole_history(), SPLIT + 30 * HOUR
    learning, _ = stream(SITE, fitted()[0], history, SPLIT, 30)
    carried, _ = stream(SITE, fit_forecaster(SITE, history.until(EARLY))[0], history, later, 1, learning)
    assert carried.selector.rewards[0] == 30
    settings = site(method="q-learning", horizon=6 * HOUR)
    singles, _ = fit_forecaster(settings, history.until(EARLY))
    _, prediction = stream(settings, singles, history, later, 2, learning)
    assert_valid(prediction, 6)
    assert set(prediction.model) <= set(POOLS["fast"])


def test_steps_that_must_not_teach_do_not():
    history = replace(whole_history(), teaches=np.zeros_like(whole_history().teaches))
    learning, _ = stream(SITE, fitted()[0], history, SPLIT, 5)
    assert not learning.selector.rewards.any()
    assert not learning.calibration.counts.any()


def test_a_long_horizon_widens_where_the_weather_runs_out():
    settings, history = site(horizon=72 * HOUR), whole_history()
    forecaster, _ = fit_forecaster(settings, history.until(SPLIT))
    issued = [predict(settings, forecaster, history, SPLIT + hours * HOUR) for hours in range(0, 400, 13)]
    assert {prediction.mode for prediction in issued} == {"normal"}
    widths = np.mean([width(prediction) for prediction in issued], axis=0)
    assert widths[0] < widths[24] < widths[71]


def test_ten_minute_steps_give_the_same_inputs_in_training_and_live():
    step = 10 * MINUTE
    settings, history = site(step=step), whole_history(step, days=12)
    forecaster, _ = fit_forecaster(settings, history.until(EARLY))
    times, leads = EARLY + step * np.arange(0, 90, 7), np.arange(1, 145)
    together = forecaster.point.issues(settings, history, times)
    for index, time in enumerate(times.tolist()):
        alone = forecaster.point.issues(settings, as_live(history, time), np.array([time]))
        expected = rows_of(together, np.full(144, index), leads).features
        np.testing.assert_allclose(rows_of(alone, np.full(144, 0), leads).features, expected, atol=1e-5)
    _, prediction = stream(settings, forecaster, history, EARLY, 2)
    assert prediction.mode == "normal"
    assert_valid(prediction, 144)


def with_gaps(history):
    kept = history.times // (9 * HOUR) % 4 > 0
    power = np.where(kept, history.power, np.nan)
    return replace(history, power=power, teaches=history.teaches & kept, runs=history.runs[::3])


@pytest.mark.parametrize("change", [farms.without_weather, farms.without_direction, with_gaps])
def test_what_a_site_always_lacked_is_normal(change):
    history = change(whole_history())
    time = int(history.times[history.teaches][300])
    prediction = predict(SITE, fit_forecaster(SITE, history.until(time))[0], history, time)
    assert prediction.mode == "normal"
    assert_valid(prediction, 24)


@pytest.mark.parametrize(
    ("method", "model"), [("m3-laplace", "blend"), ("best-single", None), ("mmc", "blend")]
)
def test_other_methods_forecast(method, model):
    settings = site(method=method, horizon=2 * HOUR)
    forecaster, _ = fit_forecaster(settings, whole_history().until(EARLY))
    _, prediction = stream(settings, forecaster, whole_history(), EARLY, 3)
    assert_valid(prediction, 2)
    assert set(prediction.model) == {model or list(POOLS["fast"])[forecaster.point.best]}


def test_methods_use_every_part_and_no_other():
    assert {method.quantiles for method in METHODS.values()} == {"auto", *BY_LEAD}
    assert {method.pool for method in METHODS.values()} == set(POOLS)
    with pytest.raises(GustlineError, match="choose from auto"):
        method_named("magic")


def test_only_training_loads_the_training_libraries():
    script = (
        "import sys, agents.methods; assert 'numpy' not in sys.modules;"
        "import agents.forecaster; assert not {'sklearn', 'lightgbm'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
