from dataclasses import replace

import numpy as np
import pytest

from agents.clock import DAY
from agents.forecaster import fit_forecaster
from agents.intake.weather_book import AGE, SPEED, U, V
from agents.intake.weather_windows import MARGIN
from agents.point.wind import unrest
from tests.agents.point.farms import SITE, SPLIT, predict, whole_history, width


@pytest.mark.parametrize(
    ("speed", "u", "v", "expected"),
    [
        ([5, 5], [3, 3], [4, 4], [0, 0]),
        ([5, 5], [3, -3], [4, 4], [6, 0]),
        ([5, 10], [3, 6], [4, 8], [5, 5]),
        ([5, 7], [np.nan] * 2, [np.nan] * 2, [2, 2]),
        ([np.nan] * 2, [np.nan] * 2, [np.nan] * 2, [np.nan] * 2),
    ],
    ids=["steady", "veering", "gusting", "no direction", "no wind"],
)
def test_unrest_is_the_mean_hourly_change_of_the_vector_and_of_the_speed(speed, u, v, expected):
    wind = np.zeros((1, 1, AGE + 1, 2 * MARGIN + 2), np.float32)
    wind[0, 0, [SPEED, U, V]] = np.tile([speed, u, v], MARGIN + 1)
    np.testing.assert_allclose(unrest(wind)[0], [expected] * 2)


def veering(history, when):
    """The wind swings from side to side every hour, at the same speed."""

    def swung(run):
        times, wind = np.arange(run.first_valid, run.last_valid + 1, history.step), run.wind.copy()
        angle = 0.6 * when(times) * (-1) ** (times // history.step)
        wind[:, U], wind[:, V] = wind[:, SPEED] * np.cos(angle), wind[:, SPEED] * np.sin(angle)
        return replace(run, wind=wind)

    return replace(history, runs=tuple(map(swung, history.runs)))


def test_restless_wind_that_foretold_the_errors_widens_the_forecast():
    def unsettled(times):
        return times // (2 * DAY) % 2

    history = whole_history()
    noise = np.random.default_rng(0).normal(0, 0.25, len(history.power)) * unsettled(history.times)
    history = replace(history, power=(history.power + noise).clip(0, 1).astype(history.power.dtype))
    forecaster, _ = fit_forecaster(SITE, veering(history, unsettled).until(SPLIT))
    steady, restless = (predict(SITE, forecaster, veering(history, lambda _, s=s: s)) for s in (0, 1))
    assert width(restless)[12:].mean() > 1.25 * width(steady)[12:].mean()
