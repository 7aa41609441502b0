import numpy as np
import pytest
import scoringrules
from scipy import stats

from agents.arrays import LEVELS
from agents.scoring.quantiles import COVERAGES, Tally, crps, interval_score, pinball, share_below, tally


def censored_normal(issues, leads, sigma=0.2):
    """A perfect forecaster, about a third of whose outcomes are exactly 0 or 1."""
    random = np.random.default_rng(0)
    mean = random.uniform(-0.2, 1.1, (issues, leads))
    quantiles = mean[..., None] + sigma * stats.norm.ppf(LEVELS)
    return mean.clip(0, 1), quantiles.clip(0, 1), random.normal(mean, 0.2).clip(0, 1)


@pytest.fixture(scope="module")
def rows():
    _, quantiles, observed = censored_normal(200, 1)
    return quantiles[:, 0], observed[:, 0]


def test_pinball_agrees_with_scoringrules(rows):
    quantiles, observed = rows
    expected = scoringrules.quantile_score(observed[:, None], quantiles, LEVELS, backend="numpy")
    assert pinball(quantiles, observed) == pytest.approx(expected.mean(axis=1))


def test_crps_agrees_with_scoringrules(rows):
    quantiles, observed = rows
    expected = scoringrules.crps_ensemble(observed, quantiles, estimator="nrg", backend="numpy")
    assert crps(quantiles, observed) == pytest.approx(expected)


@pytest.mark.parametrize("coverage", COVERAGES)
def test_interval_score_agrees_with_scoringrules(rows, coverage):
    quantiles, observed = rows
    alpha = 1 - coverage / 100
    lower, upper = (quantiles[:, np.isclose(LEVELS, level)][:, 0] for level in (alpha / 2, 1 - alpha / 2))
    expected = scoringrules.interval_score(observed, lower, upper, alpha, backend="numpy")
    assert interval_score(quantiles, observed)[:, COVERAGES.index(coverage)] == pytest.approx(expected)


def test_known_numbers_by_lead():
    point, observed = np.full((2, 2), 0.5), np.array([[0.8, 0.5], [0.1, np.nan]])
    sums = tally(point, np.broadcast_to(LEVELS, (2, 2, 99)), observed)
    first, second = sums.scores(1, 1), sums.scores(2, 2)
    assert (first.count, first.nmae, first.nrmse) == pytest.approx((2, 35, 100 * np.sqrt(0.125)))
    assert (second.count, second.nmae) == (1, 0)
    assert second.crps == pytest.approx(100 / 12, rel=0.02)
    assert first.sharpness == pytest.approx(COVERAGES)


def test_mape_is_relative_to_each_measurement_that_is_not_zero():
    observed = np.array([[0.4, 0.0], [1.0, 0.0], [0.0, 0.0]])
    sums = tally(np.full((3, 2), 0.5), np.broadcast_to(LEVELS, (3, 2, 99)), observed)
    assert sums.scores().mape == pytest.approx((25 + 50) / 2)
    assert np.isnan(sums.scores(2, 2).mape)


def test_a_tie_is_shared_among_its_ranks():
    three_at_zero = np.maximum(LEVELS - 0.03, 0)[None]
    assert share_below(three_at_zero, np.zeros(1))[0, :5] == pytest.approx([0.25, 0.5, 0.75, 1, 1])


def test_a_perfect_forecaster_is_reliable_despite_its_point_masses():
    scores = tally(*censored_normal(10_000, 2)).scores()
    assert scores.coverage_error < 0.5
    assert scores.below == pytest.approx(100 * LEVELS, abs=1)


def test_narrow_intervals_are_found_out():
    scores = tally(*censored_normal(2000, 1, sigma=0.1)).scores()
    assert scores.coverage[COVERAGES.index(80)] < 65 and scores.coverage_error > 10


def test_batches_add_up_to_the_whole():
    parts = censored_normal(300, 3)
    total = Tally.empty(3) + tally(*(part[:100] for part in parts)) + tally(*(part[100:] for part in parts))
    assert total.sums == pytest.approx(tally(*parts).sums)


def test_nothing_measured_gives_no_score():
    point, quantiles, observed = censored_normal(5, 2)
    scores = tally(point, quantiles, observed * np.nan).scores()
    assert scores.count == 0 and np.isnan(scores.pinball)
