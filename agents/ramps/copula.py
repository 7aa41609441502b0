"""How forecast errors depend on one another across leads."""

import numpy as np
from scipy.special import ndtri

from agents.arrays import Floats
from agents.clock import HOUR

GENERIC_MEMORY = 8 * HOUR
PRIOR_ISSUES = 30
"""How many forecasts the generic correlation is worth beside the measured one."""
TIE = 1e-6


def generic_correlation(leads: int, step: int) -> Floats:
    """That of an Ornstein-Uhlenbeck process whose value at the issue time is known."""
    times = np.arange(1, leads + 1) * step / GENERIC_MEMORY
    return _normalised(np.exp(-np.abs(times[:, None] - times)) - np.exp(-(times[:, None] + times)))


def exponential_correlation(leads: int, correlation_range: float) -> Floats:
    """Ramp paper eq. 26, with the range in steps."""
    lead = np.arange(leads)
    correlation: Floats = np.exp(-np.abs(lead[:, None] - lead) / correlation_range)
    return correlation


def fit_range(correlation: Floats) -> float:
    """The range, in steps, that gives the mean correlation of neighbouring leads."""
    neighbours = np.diagonal(correlation, 1)
    return float(-1 / np.log(np.clip(neighbours.mean(), 0.01, 0.9999))) if len(neighbours) else 1.0


def fit_correlation(quantiles: Floats, outcomes: Floats, step: int) -> Floats:
    """Of the normal scores of `outcomes` [issue, lead] within `quantiles` [issue, lead, 99].

    A tie, as at zero power, takes its middle rank: a random rank would pass for independent error.
    """
    below = (quantiles < outcomes[..., None] - TIE).sum(axis=-1)
    up_to = (quantiles <= outcomes[..., None] + TIE).sum(axis=-1)
    scores = ndtri((below + up_to + 1) / (2 * (quantiles.shape[-1] + 1)))
    return correlation_of(scores.T @ scores, step)


def correlation_of(products: Floats, step: int) -> Floats:
    """From the summed products of normal scores, [lead, lead]."""
    return _normalised(products + PRIOR_ISSUES * generic_correlation(len(products), step))


def _normalised(covariance: Floats) -> Floats:
    deviation = np.sqrt(np.diagonal(covariance))
    correlation: Floats = covariance / np.outer(deviation, deviation)
    return correlation
