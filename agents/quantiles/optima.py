"""The parameters that would have been best for each forecast, had its outcome been known.

The papers search for them with a genetic algorithm. Exact and gradient solvers take its place.
"""

from collections.abc import Sequence

import numpy as np

from agents.arrays import LEVELS, Floats, compiled
from agents.quantiles.members import member_quantiles, read_shape
from agents.scoring.quantiles import pinball

SIGMA_BOUNDS = (0.001, 0.6)

PENALTY = 0.5
"""One observation cannot tell the members apart. So an ensemble pays this share of its starting loss for
each squared unit by which its weights leave equality, and its log sigmas leave their starting values."""

_ITERATIONS = 150
_LOG_BOUNDS = np.log(SIGMA_BOUNDS)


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
    solved = [
        _descend(tuple(shapes), np.array([mean[row]]), observed[row], np.log(sigma[row]), free_sigma)
        for row in range(len(mean))
    ]
    return np.array([best[0] for best in solved]), np.array([best[1] for best in solved])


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
    low, high = _LOG_BOUNDS
    best, reach = np.full(len(mean), (low + high) / 2), (high - low) / 2
    for points in (41, 9, 9, 9, 9, 9):
        trials = (best + np.linspace(-reach, reach, points)[:, None]).clip(low, high)
        losses = [pinball(member_quantiles(shape, mean, np.exp(trial)), observed) for trial in trials]
        best, reach = trials[np.argmin(losses, axis=0), np.arange(len(mean))], 2 * reach / (points - 1)
    return np.asarray(np.exp(best))


@compiled
def _descend(
    shapes: tuple[Floats, ...], mean: Floats, observed: float, start: Floats, free_sigma: bool
) -> Floats:
    """The best [(sigma, weight), member] met on the way, for one forecast."""
    count = len(shapes)
    log_sigma, weights = start.copy(), np.full(count, 1 / count)
    best, by_weight, by_sigma = np.empty((2, count)), np.empty(count), np.empty(count)
    tables = [read_shape(shapes[k], mean, np.exp(start[k : k + 1])) for k in range(count)]
    lowest, unit = np.inf, 0.0
    for iteration in range(_ITERATIONS):
        loss = _loss_and_slopes(tables, weights, observed, by_weight, by_sigma)
        if iteration == 0:
            unit = loss + 1e-9
        cost = loss / unit
        for k in range(count):
            cost += PENALTY * ((weights[k] - 1 / count) ** 2 + (log_sigma[k] - start[k]) ** 2)
        rate = 0.7 * 0.003 ** (iteration / _ITERATIONS)
        for k in range(count):
            sigma = np.exp(log_sigma[k])
            if cost < lowest:
                best[0, k], best[1, k] = sigma, weights[k]
            if free_sigma:
                slope = by_sigma[k] * weights[k] * sigma / unit + 2 * PENALTY * (log_sigma[k] - start[k])
                log_sigma[k] = min(max(log_sigma[k] - rate * slope, _LOG_BOUNDS[0]), _LOG_BOUNDS[1])
                tables[k] = read_shape(shapes[k], mean, np.exp(log_sigma[k : k + 1]))
            weights[k] -= rate * (by_weight[k] / unit + 2 * PENALTY * (weights[k] - 1 / count))
        lowest = min(lowest, cost)
        _onto_simplex(weights)
    return best


@compiled
def _loss_and_slopes(
    tables: list[Floats], weights: Floats, observed: float, by_weight: Floats, by_sigma: Floats
) -> float:
    """The summed pinball loss. Fills in its slope by each weight, and by each sigma per unit of weight."""
    loss = 0.0
    by_weight[:] = by_sigma[:] = 0.0
    for index, level in enumerate(LEVELS):
        miss = observed
        for k, table in enumerate(tables):
            miss -= weights[k] * table[0, 0, index]
        pull = (miss < 0) - level
        loss -= pull * miss
        for k, table in enumerate(tables):
            by_weight[k] += pull * table[0, 0, index]
            by_sigma[k] += pull * table[2, 0, index]
    return loss


@compiled
def _onto_simplex(values: Floats) -> None:
    """Move to the nearest values that are not negative and sum to 1 (Michelot's method)."""
    cut = -np.inf
    for _ in range(len(values)):
        total, count = -1.0, 0
        for value in values:
            if value > cut:
                total, count = total + value, count + 1
        cut = total / count
    for index in range(len(values)):
        values[index] = max(values[index] - cut, 0.0)
