"""The parameters that would have been best for each forecast, had its outcome been known.

The papers search for them with a genetic algorithm. All rows are solved at once here.
"""

from collections.abc import Sequence

import numpy as np

from agents.arrays import LEVELS, Floats
from agents.quantiles.members import member_quantiles, quantiles_and_slopes
from agents.scoring.quantiles import pinball

SIGMA_BOUNDS = (0.001, 0.6)

PENALTY = 0.05
"""One observation cannot tell the members apart. So an ensemble pays this share of its starting loss for
each squared unit by which its weights leave equality, and its log sigmas leave their starting values."""

_ITERATIONS = 150


def optimal_sigma(shape: Floats, mean: Floats, observed: Floats) -> Floats:
    """The sigma with the lowest pinball loss (M3 paper, eq. 2)."""
    if shape.shape[1] > 1:
        return _searched_sigma(shape, mean, observed)
    error = observed - mean
    ratio = np.where(error > 0, _sigma_for_error(shape[0, 0], 1), _sigma_for_error(shape[0, 0], -1))
    return np.asarray(np.clip(ratio * np.abs(error), *SIGMA_BOUNDS))


def optimal_ensemble(
    shapes: Sequence[Floats], mean: Floats, observed: Floats, sigma: Floats, free_sigma: bool
) -> tuple[Floats, Floats]:
    """Sigmas and weights, each [row, member], by projected gradient descent from `sigma` and equal weights.

    With `free_sigma` this is the competitive problem (MDE paper, eq. 14), else the cooperative (eq. 18).
    """
    start, equal = np.log(sigma), 1 / len(shapes)
    log_sigma, weights = start, np.full(sigma.shape, equal)
    best_sigma, best_weights, lowest = sigma.copy(), weights.copy(), np.full(len(mean), np.inf)
    for iteration in range(_ITERATIONS):
        if free_sigma or not iteration:
            sigma = np.exp(log_sigma)
            tables = [quantiles_and_slopes(shape, mean, sigma[:, k]) for k, shape in enumerate(shapes)]
        combined = sum(weights[:, k, None] * table[0] for k, table in enumerate(tables))
        loss = pinball(np.asarray(combined), observed)
        if not iteration:
            unit = loss + 1e-9
        cost = loss / unit + PENALTY * ((weights - equal) ** 2 + (log_sigma - start) ** 2).sum(axis=1)
        better = cost < lowest
        lowest[better], best_sigma[better], best_weights[better] = (
            cost[better],
            sigma[better],
            weights[better],
        )

        pull = ((combined > observed[:, None]) - LEVELS) / (len(LEVELS) * unit[:, None])
        rate = 4 * 0.02 ** (iteration / _ITERATIONS)
        if free_sigma:
            by_sigma = np.column_stack([np.vecdot(pull, table[2]) for table in tables]) * weights * sigma
            log_sigma = log_sigma - rate * (by_sigma + 2 * PENALTY * (log_sigma - start))
            log_sigma = log_sigma.clip(*np.log(SIGMA_BOUNDS))
        by_weight = np.column_stack([np.vecdot(pull, table[0]) for table in tables])
        weights = _onto_simplex(weights - rate * (by_weight + 2 * PENALTY * (weights - equal)))
    return best_sigma, best_weights


def inverse_loss_weights(shapes: Sequence[Floats], mean: Floats, observed: Floats, sigma: Floats) -> Floats:
    """[row, member]: the weighted average's weights (MDE paper, eq. 23)."""
    losses = [pinball(member_quantiles(shape, mean, sigma[:, k]), observed) for k, shape in enumerate(shapes)]
    inverse = 1 / (np.column_stack(losses) + 1e-12)
    return np.asarray(inverse / inverse.sum(axis=1, keepdims=True))


def _sigma_for_error(standard: Floats, error: float) -> float:
    """The loss is convex and piecewise linear in sigma: it is least where some quantile meets the error."""
    kinks = np.append(error / standard[standard * error > 0], 0)
    return float(kinks[pinball(kinks[:, None] * standard, np.full(len(kinks), error)).argmin()])


def _searched_sigma(shape: Floats, mean: Floats, observed: Floats) -> Floats:
    """A shape that changes with sigma may give several minima: scan the range, then close in on the best."""
    low, high = np.log(SIGMA_BOUNDS)
    best, reach = np.full(len(mean), (low + high) / 2), (high - low) / 2
    for points in (41, 9, 9, 9, 9, 9):
        trials = (best + np.linspace(-reach, reach, points)[:, None]).clip(low, high)
        losses = [pinball(member_quantiles(shape, mean, np.exp(trial)), observed) for trial in trials]
        best, reach = trials[np.argmin(losses, axis=0), np.arange(len(mean))], 2 * reach / (points - 1)
    return np.asarray(np.exp(best))


def _onto_simplex(values: Floats) -> Floats:
    """The nearest rows that are not negative and sum to 1."""
    excess = np.sort(values, axis=1)[:, ::-1].cumsum(axis=1) - 1
    cut = (excess / np.arange(1, values.shape[1] + 1)).max(axis=1, keepdims=True)
    return np.asarray(np.maximum(values - cut, 0))
