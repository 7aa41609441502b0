"""A pool of regressors and its blend: the two layers of M3 (Sun et al., section 2.1)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from agents.arrays import Floats, Ints, compiled
from agents.point.perceptron import Perceptron, fit_perceptron
from agents.point.svr import SupportVectors, fit_svr
from agents.point.trees import Trees, fit_boosting, fit_forest
from agents.stored import stored

Member = Perceptron | SupportVectors | Trees
Recipes = Mapping[str, Callable[[Floats, Floats], Member]]
"""How to fit each member to standardised inputs and targets."""

_sigmoid = partial(fit_perceptron, activation="logistic", epochs=15, rate=0.02)

POOLS: dict[str, Recipes] = {
    "fast": {
        "svr": partial(fit_svr, kernel="rbf", centres=120, cost=0.15),
        "ann": partial(fit_perceptron, layers=(32,), decay=250, epochs=5, rate=0.01),
        "gbm": partial(fit_boosting, trees=60, depth=5, rate=0.07, leaf_rows=300),
    },
    # The M3 paper (section 3.6) names the kinds and what varies among them, but not the values.
    "papers": {
        "svr-linear": partial(fit_svr, kernel="linear", centres=60, cost=0.1),
        "svr-poly": partial(fit_svr, kernel="poly", centres=200, cost=0.3),
        "svr-rbf": partial(fit_svr, kernel="rbf", centres=200, cost=1.0),
        "ann-1": partial(_sigmoid, layers=(10,), decay=1),
        "ann-2": partial(_sigmoid, layers=(30,), decay=1),
        "ann-3": partial(_sigmoid, layers=(30,), decay=10),
        "ann-4": partial(_sigmoid, layers=(20, 10), decay=1),
        "ann-5": partial(_sigmoid, layers=(30, 20), decay=3),
        "gbm-1": partial(fit_boosting, trees=100, depth=3, rate=0.1, leaf_rows=50),
        "gbm-2": partial(fit_boosting, trees=120, depth=5, rate=0.05, leaf_rows=200),
        "gbm-3": partial(fit_boosting, trees=60, depth=3, rate=0.15, leaf_rows=50, loss="l1"),
        "gbm-4": partial(fit_boosting, trees=80, depth=5, rate=0.08, leaf_rows=200, loss="l1"),
        "rf-1": partial(fit_forest, trees=24, depth=8, feature_share=0.2),
        "rf-2": partial(fit_forest, trees=24, depth=8, feature_share=0.5),
    },
}

DIRECT: Recipes = {
    "direct": partial(
        fit_boosting,
        trees=80,
        depth=6,
        rate=0.12,
        leaf_rows=100,
        loss="l1",
        feature_share=0.3,
        random_splits=True,
    )
}
"""Learns power straight from the wind and the readings, so its errors differ from the pool's."""

_ROWS_AT_ONCE = 2048
_FURTHEST = 6.0
"""Standard deviations at which inputs are clipped, so that no member extrapolates wildly."""
_PULL_TO_AVERAGE = 0.02


@stored("pool")
@dataclass(frozen=True)
class Pool:
    """The members see standardised inputs and targets. `weights` is the blend, and sums to 1."""

    names: tuple[str, ...]
    members: tuple[Member, ...]
    weights: Floats
    input_mean: Floats
    input_scale: Floats
    target_mean: float
    target_scale: float

    def predict(self, inputs: Floats) -> Floats:
        """[row, member]"""
        forecasts = np.empty((len(inputs), len(self.members)))
        for start in range(0, len(inputs), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            standard = _standardised(inputs[rows], self.input_mean, self.input_scale)
            for column, member in enumerate(self.members):
                forecasts[rows, column] = member.predict(standard)
        return forecasts * self.target_scale + self.target_mean


@dataclass(frozen=True)
class CrossFit:
    """`pool` saw every row, and `without[k]` every row outside fold k.

    `unseen` is [row, member]: the forecasts of the training rows by pools that did not see them.
    """

    pool: Pool
    without: dict[int, Pool]
    unseen: Floats

    def predict(self, inputs: Floats, folds: Ints) -> Floats:
        """[row, member], each row by a pool that saw nothing of its fold."""
        return _by_fold(self.pool, self.without, inputs, folds)


def cross_fit(recipes: Recipes, inputs: Floats, target: Floats, folds: Ints) -> CrossFit:
    """Fit the members, and then their blend to forecasts of rows that they did not see."""
    without = {
        int(fold): _fit_members(recipes, inputs[folds != fold], target[folds != fold])
        for fold in np.unique(folds)
    }
    pool = _fit_members(recipes, inputs, target)
    unseen = _by_fold(pool, without, inputs, folds)
    return CrossFit(replace(pool, weights=blend_weights(unseen, target)), without, unseen)


def _by_fold(pool: Pool, without: dict[int, Pool], inputs: Floats, folds: Ints) -> Floats:
    forecasts = np.empty((len(inputs), len(pool.members)))
    for fold in np.unique(folds):
        forecasts[folds == fold] = without.get(fold, pool).predict(inputs[folds == fold])
    return forecasts


def blend_weights(forecasts: Floats, target: Floats) -> Floats:
    """The second layer: least squares with weights that are not negative and sum to 1.

    Members err alike, so a ridge penalty pulls the weights towards the plain average.
    """
    from scipy.optimize import nnls

    errors = forecasts - target[:, None]
    count = errors.shape[1]
    moments = errors.T @ errors / len(errors)
    moments += (_PULL_TO_AVERAGE * moments.diagonal().min() + 1e-12) * np.eye(count)
    # Minimising w'Mw - 2 sum(w) over w >= 0 gives the same direction as the constrained problem.
    root = np.linalg.cholesky(moments)
    weights: Floats = nnls(root.T, np.linalg.solve(root, np.ones(count)))[0]
    weights /= weights.sum()
    return weights


def _fit_members(recipes: Recipes, inputs: Floats, target: Floats) -> Pool:
    mean, deviation = inputs.mean(axis=0, dtype=np.float64), inputs.std(axis=0, dtype=np.float64)
    # An input that never varied is silenced, as the members cannot know what a change in it means.
    mean, scale = mean.astype(np.float32), np.where(deviation > 1e-6, deviation, np.inf).astype(np.float32)
    target_mean, target_scale = float(target.mean()), max(float(target.std()), 1e-6)
    standard = _standardised(inputs, mean, scale)
    goal = ((target - target_mean) / target_scale).astype(np.float32)
    members = tuple(fit(standard, goal) for fit in recipes.values())
    average = np.full(len(members), 1 / len(members))
    return Pool(tuple(recipes), members, average, mean, scale, target_mean, target_scale)


@compiled
def disagreement(forecasts: Floats) -> Floats:
    """The standard deviation of each row of [row, member]."""
    deviations = np.empty(len(forecasts))
    for row in range(len(forecasts)):
        deviations[row] = forecasts[row].std()
    return deviations


@compiled
def _standardised(inputs: Floats, mean: Floats, scale: Floats) -> Floats:
    scores = np.empty(inputs.shape, np.float32)
    for row in range(len(inputs)):
        for column in range(len(mean)):
            score = (inputs[row, column] - mean[column]) / scale[column]
            scores[row, column] = np.minimum(np.maximum(score, -_FURTHEST), _FURTHEST)
    return scores
