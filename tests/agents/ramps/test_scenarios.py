import numpy as np
import pytest
from scipy import stats

from agents.arrays import LEVELS
from agents.clock import HOUR
from agents.ramps.copula import exponential_correlation, fit_correlation, fit_range
from agents.ramps.scenarios import draw_scenarios, normal_scores, seeded

CORRELATION = exponential_correlation(4, 3.0)
FACTOR = np.linalg.cholesky(CORRELATION)


def test_scenarios_have_the_given_margins_and_dependence():
    quantiles = stats.beta.ppf(LEVELS, [[1], [2], [3], [4]], 3)
    paths = draw_scenarios(0.4, quantiles, normal_scores(FACTOR, 20000, seeded("north", 0)))
    assert (paths[0] == 0.4).all()
    assert pytest.approx(quantiles, abs=0.015) == np.quantile(paths[1:], LEVELS, axis=1).T
    spearman = 6 / np.pi * np.arcsin(CORRELATION / 2)
    assert stats.spearmanr(paths[1:].T).statistic == pytest.approx(spearman, abs=0.02)


def test_without_a_measurement_scenarios_start_level():
    paths = draw_scenarios(np.nan, np.tile(LEVELS, (4, 1)), normal_scores(FACTOR, 10, seeded("north", 0)))
    assert paths[0].tolist() == paths[1].tolist()


def test_draws_depend_on_site_and_time_alone():
    keys = [("north", 0), ("north", 0), ("north", HOUR), ("south", 0)]
    first, again, later, elsewhere = (seeded(*key).random() for key in keys)
    assert first == again
    assert len({first, later, elsewhere}) == 3


def test_fit_recovers_correlation_and_range():
    outcomes = stats.norm.cdf(normal_scores(FACTOR, 20000, seeded("north", 0)).T)
    fitted = fit_correlation(np.broadcast_to(LEVELS, (20000, 4, 99)), outcomes, HOUR)
    assert fitted == pytest.approx(CORRELATION, abs=0.03)
    assert fit_range(fitted) == pytest.approx(3, rel=0.1)


def test_a_farm_that_never_ran_still_gives_a_usable_correlation():
    fitted = fit_correlation(np.zeros((200, 4, 99)), np.zeros((200, 4)), HOUR)
    assert np.linalg.eigvalsh(fitted).min() > 0
