"""Corrects what scenarios say: shares by logistic regression on what else was known, sizes by a factor."""

import numpy as np
from scipy.special import expit

from agents.arrays import Flags, Floats, compiled

FREEDOM = 20
"""The first two inputs, which set the level and the slope, are penalised this many times less."""
LEAST_SPREAD = 0.02
MARGIN = 0.004
"""Keeps the log-odds finite, and alike for few scenarios and for many."""


@compiled
def log_odds(share: Floats) -> Floats:
    return np.log((share + MARGIN) / (1 - share + MARGIN))


def calibrated(weights: Floats, share: Floats, inputs: Floats) -> Floats:
    """`weights` and `inputs` are [..., input]. Without weights, the share stands."""
    if not np.count_nonzero(weights):
        return share
    probability: Floats = expit(log_odds(share) + np.vecdot(weights, inputs))
    return probability


def fit_weights(share: Floats, inputs: Floats, happened: Flags, pull: float) -> Floats:
    """Newton's method on the likelihood. The first of `inputs` [case, input] must be 1.

    `pull` is a ridge penalty on standardised inputs: with little history, the raw share prevails.
    """
    if not len(share):
        return np.zeros(inputs.shape[1])
    centre, spread = inputs.mean(axis=0), np.maximum(inputs.std(axis=0), LEAST_SPREAD)
    centre[0], spread[0] = 0, 1
    standard, offset = (inputs - centre) / spread, log_odds(share)
    penalty = np.full(len(centre), pull)
    penalty[:2] /= FREEDOM

    def loss(weights: Floats) -> float:
        odds = offset + standard @ weights
        return float((np.logaddexp(0, odds) - happened * odds).sum() + penalty @ weights**2 / 2)

    weights = np.zeros(len(centre))
    for _ in range(25):
        probability = expit(offset + standard @ weights)
        gradient = standard.T @ (probability - happened) + penalty * weights
        curvature = (standard.T * (probability * (1 - probability))) @ standard + np.diag(penalty)
        move, before = np.linalg.solve(curvature, gradient), loss(weights)
        while loss(weights - move) > before and np.abs(move).max() > 1e-6:
            move /= 2
        weights -= move
        if np.abs(move).max() < 1e-3:
            break
    weights /= spread
    weights[0] -= weights @ centre
    return weights


def fit_factors(quantiles: Floats, real: Floats, levels: Floats, pull: float) -> tuple[float, ...]:
    """What to multiply `quantiles` [case, level] by, so that each is exceeded as often as it should be.

    No correction at all weighs as much as `pull` cases.
    """
    if not len(real):
        return (1.0,) * len(levels)
    factors = np.diagonal(np.quantile(real[:, None] / quantiles, levels, axis=0))
    return tuple((factors ** (len(real) / (len(real) + pull))).tolist())
