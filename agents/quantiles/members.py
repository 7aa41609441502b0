"""The predictive distributions, each as a table of standardised quantiles.

A member's quantiles are `mean + sigma * shape`. A shape is [mean node, sigma node, level], read by
linear interpolation. An axis on which it does not depend has length 1.
"""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from scipy import special

from agents.arrays import LEVELS, Floats, compiled

MEAN_NODES: Floats = (1 - np.cos(np.linspace(0, np.pi, 33))) / 2
"""Dense near 0 and 1, where bounded shapes change fastest."""

SIGMA_NODES: Floats = np.geomspace(0.002, 0.6, 20)

_SMALLEST_MEAN = 0.001
"""Gamma and beta are undefined at mean 0, so their shapes are taken no closer to a bound than this."""


@cache
def gaussian() -> Floats:
    """MDE paper, eq. 4."""
    return np.reshape(special.ndtri(LEVELS), (1, 1, -1))


@cache
def laplace() -> Floats:
    """MDE paper, eq. 5-6."""
    unit = -np.sign(LEVELS - 0.5) * np.log(1 - 2 * np.abs(LEVELS - 0.5))
    return np.reshape(unit / np.sqrt(2), (1, 1, -1))


@cache
def gamma() -> Floats:
    """MDE paper, eq. 7-9."""
    mean, sigma = _grid()
    k = (mean / sigma) ** 2
    return np.asarray((special.gammaincinv(k, LEVELS) - k) / np.sqrt(k))


@cache
def beta() -> Floats:
    """A beta whose standard deviation is sigma while that is small, and levels off at what 0 to 1 allows."""
    mean, sigma = _grid()
    concentration = mean * (1 - mean) / sigma**2
    quantiles = special.betaincinv(mean * concentration, (1 - mean) * concentration, LEVELS)
    return np.asarray((quantiles - mean) / sigma)


@cache
def noncentral_t(freedom: float, noncentrality: float) -> Floats:
    """Shifted and scaled to mean 0 and standard deviation 1, which needs `freedom` above 2."""
    mean = noncentrality * np.sqrt(freedom / 2) / special.poch((freedom - 1) / 2, 0.5)
    variance = freedom * (1 + noncentrality**2) / (freedom - 2) - mean**2
    quantiles = special.nctdtrit(freedom, noncentrality, LEVELS)
    return np.reshape((quantiles - mean) / np.sqrt(variance), (1, 1, -1))


SHAPES: dict[str, Callable[..., Floats]] = {
    "gaussian": gaussian,
    "gamma": gamma,
    "laplace": laplace,
    "noncentral-t": noncentral_t,
}
"""The M3 paper's four."""


def empirical(mean: Floats, standardised_errors: Floats) -> Floats:
    """For each mean node, the quantiles of the errors of the forecasts nearest to it."""
    neighbours = min(len(mean), max(500, len(mean) // 15))
    shape = []
    for node in MEAN_NODES:
        nearest = np.argpartition(np.abs(np.arcsin(2 * mean - 1) - np.arcsin(2 * node - 1)), neighbours - 1)
        shape.append(np.quantile(standardised_errors[nearest[:neighbours]], LEVELS))
    return np.array(shape)[:, None]


def member_quantiles(shape: Floats, mean: Floats, sigma: Floats) -> Floats:
    """[row, level], not yet clipped to 0 and 1."""
    return np.asarray(quantiles_and_slopes(shape, mean, sigma)[0])


def ensemble_quantiles(shapes: Sequence[Floats], mean: Floats, sigma: Floats, weights: Floats) -> Floats:
    """The weighted sum of the members' quantiles (MDE paper, eq. 10). Sigma and weights are [row, member]."""
    combined = np.zeros((len(mean), len(LEVELS)))
    for member, shape in enumerate(shapes):
        _add_member(combined, shape, mean, sigma, weights, member)
    return combined


def quantiles_and_slopes(shape: Floats, mean: Floats, sigma: Floats) -> Floats:
    """[3, row, level]: the quantiles, and their derivatives by the mean and by sigma."""
    mean, sigma = np.array(mean, np.float64), np.array(sigma, np.float64)
    return read_shape(shape, mean, sigma)


def _grid() -> tuple[Floats, Floats]:
    return MEAN_NODES.clip(_SMALLEST_MEAN, 1 - _SMALLEST_MEAN)[:, None, None], SIGMA_NODES[:, None]


@compiled
def _locate(nodes: Floats, length: int, value: float) -> tuple[int, int, float, float]:
    """The nodes on either side, the upper one's share, and that share's derivative."""
    if length == 1 or value <= nodes[0]:
        return 0, 0, 0.0, 0.0
    for upper in range(1, length):
        if value < nodes[upper]:
            width = nodes[upper] - nodes[upper - 1]
            return upper - 1, upper, (value - nodes[upper - 1]) / width, 1 / width
    return length - 1, length - 1, 0.0, 0.0


@compiled
def _add_member(
    total: Floats, shape: Floats, mean: Floats, sigma: Floats, weights: Floats, member: int
) -> None:
    for row in range(len(mean)):
        left, right, across, _ = _locate(MEAN_NODES, shape.shape[0], mean[row])
        low, high, up, _ = _locate(SIGMA_NODES, shape.shape[1], sigma[row, member])
        for level in range(shape.shape[2]):
            at_left = _between(shape[left, low, level], shape[left, high, level], up)
            at_right = _between(shape[right, low, level], shape[right, high, level], up)
            quantile = mean[row] + sigma[row, member] * _between(at_left, at_right, across)
            total[row, level] += weights[row, member] * quantile


@compiled
def _between(first: float, second: float, share: float) -> float:
    return first + share * (second - first)


@compiled
def read_shape(shape: Floats, mean: Floats, sigma: Floats) -> Floats:
    """`quantiles_and_slopes`, for compiled callers."""
    result = np.empty((3, len(mean), shape.shape[2]))
    for row in range(len(mean)):
        left, right, across, across_slope = _locate(MEAN_NODES, shape.shape[0], mean[row])
        low, high, up, up_slope = _locate(SIGMA_NODES, shape.shape[1], sigma[row])
        for level in range(shape.shape[2]):
            left_rise = shape[left, high, level] - shape[left, low, level]
            right_rise = shape[right, high, level] - shape[right, low, level]
            at_left = shape[left, low, level] + up * left_rise
            at_right = shape[right, low, level] + up * right_rise
            value = at_left + across * (at_right - at_left)
            rise = left_rise + across * (right_rise - left_rise)
            result[0, row, level] = mean[row] + sigma[row] * value
            result[1, row, level] = 1 + sigma[row] * (at_right - at_left) * across_slope
            result[2, row, level] = value + sigma[row] * rise * up_slope
    return result
