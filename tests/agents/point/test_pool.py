from collections import Counter

import numpy as np
import pytest
from scipy.optimize import minimize

from agents.clock import DAY, HOUR
from agents.point.folds import Folds
from agents.point.pool import POOLS, blend_weights, cross_fit


def problem(rows):
    random = np.random.default_rng(0)
    inputs = random.normal(size=(rows, 4)).astype(np.float32)
    target = 3 + inputs[:, 0] + np.tanh(inputs[:, 1]) + random.normal(0, 0.1, rows)
    return inputs, target, np.arange(rows) % 2


def test_the_papers_pool_has_their_fourteen_models():
    kinds = Counter(name.split("-")[0] for name in POOLS["papers"])
    assert kinds == {"svr": 3, "ann": 5, "gbm": 4, "rf": 2}


@pytest.mark.parametrize("name", POOLS)
def test_every_member_learns_and_the_blend_leans_on_the_best(name):
    inputs, target, folds = problem(2000)
    fit = cross_fit(POOLS[name], inputs, target, folds)
    errors = np.mean((fit.unseen - target[:, None]) ** 2, axis=0)
    assert errors.max() < 0.5 * target.var()
    assert np.mean((fit.unseen @ fit.pool.weights - target) ** 2) < 0.9 * np.mean(
        (fit.unseen.mean(axis=1) - target) ** 2
    )


def test_a_fold_is_forecast_without_its_own_targets():
    inputs, target, folds = problem(400)
    before = cross_fit(POOLS["fast"], inputs, target, folds).predict(inputs, folds)
    after = cross_fit(POOLS["fast"], inputs, target + 5 * (folds == 0), folds).predict(inputs, folds)
    np.testing.assert_array_equal(before[folds == 0], after[folds == 0])
    assert (after - before)[folds == 1].min() > 4


def test_an_input_that_never_varied_is_ignored():
    inputs, target, folds = problem(400)
    inputs[:, 3] = 7
    pool = cross_fit(POOLS["fast"], inputs, target, folds).pool
    np.testing.assert_array_equal(pool.predict(inputs), pool.predict(inputs + np.float32([0, 0, 0, 50])))


def test_blend_weights_are_close_to_constrained_least_squares():
    random = np.random.default_rng(0)
    errors = random.normal(size=(5000, 3)) * [1, 2, 3]
    errors = np.column_stack([errors, 3 * errors[:, 0]])
    best = minimize(
        lambda weights: np.mean((errors @ weights) ** 2),
        np.full(4, 0.25),
        bounds=[(0, 1)] * 4,
        constraints={"type": "eq", "fun": lambda weights: weights.sum() - 1},
    )
    np.testing.assert_allclose(blend_weights(errors, np.zeros(5000)), best.x, atol=0.01)


def test_folds_share_the_measurements_evenly_across_a_gap():
    times = np.concatenate([np.arange(0, 3 * DAY, HOUR), np.arange(300 * DAY, 306 * DAY, HOUR)])
    folds = Folds.over(times, HOUR).of(times)
    assert np.bincount(folds).tolist() == [72, 72, 72]
    assert np.count_nonzero(np.diff(folds)) == 5
