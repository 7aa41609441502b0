from dataclasses import replace

import numpy as np

from agents.clock import DAY, HOUR
from agents.forecaster import fit_forecaster
from agents.intake.weather_book import ENSEMBLE_SPREAD, wind_as_of
from tests.agents.intake.test_weather_book import T0, run
from tests.agents.point.farms import SITE, SPLIT, fitted, predict, whole_history, width


def with_spread(history, spread_at):
    def ensemble(run):
        times = np.arange(run.first_valid, run.last_valid + 1, history.step)
        spread = np.broadcast_to(np.float32(spread_at(times)), (len(run.levels), 1, len(times)))
        return replace(run, wind=np.concatenate((run.wind, spread), axis=1))

    return replace(history, runs=tuple(map(ensemble, history.runs)))


def test_the_spread_is_kept_for_the_heights_that_have_one():
    runs = [run(0, [1, 3], speed_10m=[4.0, 4.0], speed_100m=[6.0, 6.0], spread_100m=[1.0, 2.0])]
    wind = wind_as_of(runs, ["nwp/100m", "nwp/10m"], np.array([T0]), HOUR, 1, 3)[0]
    np.testing.assert_array_equal(wind[:, ENSEMBLE_SPREAD], [[1, 1.5, 2], [np.nan] * 3])


def test_a_spread_that_foretold_the_errors_widens_the_forecast():
    def unsettled(times):
        return times // DAY % 2

    history = whole_history()
    noise = np.random.default_rng(0).normal(0, 0.25, len(history.power)) * unsettled(history.times)
    history = replace(history, power=(history.power + noise).clip(0, 1).astype(history.power.dtype))
    forecaster, _ = fit_forecaster(SITE, with_spread(history, lambda t: 0.5 + 2 * unsettled(t)).until(SPLIT))
    calm, wild = (predict(SITE, forecaster, with_spread(history, lambda _, s=s: s)) for s in (0.5, 2.5))
    np.testing.assert_array_equal(calm.point, wild.point)
    assert width(wild).mean() > 1.25 * width(calm).mean()
    assert width(calm).mean() < width(predict(SITE, forecaster, history)).mean() < width(wild).mean()


def test_a_model_that_never_saw_a_spread_ignores_it():
    plain = predict(SITE, fitted()[0], whole_history())
    given = predict(SITE, fitted()[0], with_spread(whole_history(), lambda _: 2.0))
    np.testing.assert_array_equal(plain.quantiles, given.quantiles)
