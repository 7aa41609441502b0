"""The solvers that replace the papers' genetic algorithm are no worse than a population search."""

import numpy as np
import pytest
from scipy.optimize import differential_evolution

from agents.quantiles import members
from agents.quantiles.optima import (
    PENALTY,
    SIGMA_BOUNDS,
    inverse_loss_weights,
    optimal_ensemble,
    optimal_sigma,
)
from agents.scoring.quantiles import pinball

CASES = [(0.5, 0.62), (0.5, 0.31), (0.05, 0.0), (0.04, 0.3), (0.9, 1.0), (0.8, 0.2), (0.3, 0.305), (0.0, 0.1)]
MEAN, OBSERVED = np.array(CASES).T
SHAPES = [members.gaussian(), members.gamma(), members.laplace()]


def population_search(cost, bounds):
    """With the MDE paper's population of 50, 200 generations and tolerance of 0.01%."""
    size = -(-50 // len(bounds))
    options = {"maxiter": 200, "tol": 1e-4, "polish": False, "vectorized": True, "updating": "deferred"}
    return differential_evolution(cost, bounds, popsize=size, rng=0, **options).fun


def loss(shapes, row, sigma, weights):
    mean, observed = np.full(len(sigma), MEAN[row]), np.full(len(sigma), OBSERVED[row])
    return pinball(members.ensemble_quantiles(shapes, mean, sigma, weights), observed)


@pytest.mark.parametrize("shape", [*SHAPES, members.noncentral_t(3.0, 0.5)], ids=list(members.SHAPES))
def test_optimal_sigma_is_no_worse_than_a_population_search(shape):
    best = optimal_sigma(shape, MEAN, OBSERVED)
    for row in range(len(CASES)):

        def cost(sigma, row=row):
            return loss([shape], row, sigma.T, np.ones_like(sigma.T))

        assert cost(best[None, [row]]) <= population_search(cost, [SIGMA_BOUNDS]) * (1 + 1e-4)


def test_a_perfect_forecast_wants_the_smallest_sigma():
    assert optimal_sigma(members.laplace(), np.array([0.4]), np.array([0.4])) == SIGMA_BOUNDS[0]


@pytest.mark.parametrize("free_sigma", [True, False], ids=["competitive", "cooperative"])
def test_optimal_ensemble_is_no_worse_than_a_population_search(free_sigma):
    own = np.column_stack([optimal_sigma(shape, MEAN, OBSERVED) for shape in SHAPES])
    start = own if free_sigma else np.full_like(own, 0.12)
    sigma, weights = optimal_ensemble(SHAPES, MEAN, OBSERVED, start, free_sigma)
    assert (weights >= 0).all() and np.allclose(weights.sum(axis=1), 1)
    assert np.allclose(sigma, start) != free_sigma

    for row in range(len(CASES)):
        unit = loss(SHAPES, row, start[[row]], np.full((1, 3), 1 / 3))

        def cost(genes, row=row, unit=unit):
            shares = (genes[:3] / genes[:3].sum(axis=0)).T
            sigmas = np.exp(genes[3:].T) if free_sigma else np.tile(start[row], (len(shares), 1))
            distance = (shares - 1 / 3) ** 2 + np.log(sigmas / start[row]) ** 2
            return loss(SHAPES, row, sigmas, shares) / unit + PENALTY * distance.sum(axis=1)

        bounds = [(1e-9, 1)] * 3 + [np.log(SIGMA_BOUNDS)] * 3 * free_sigma
        ours = cost(np.append(weights[row], np.log(sigma[row]))[:, None])
        assert ours <= population_search(cost, bounds) * (1 + 1e-4), CASES[row]


def test_the_weighted_average_favours_members_by_their_inverse_loss():
    sigma = np.array([[0.1, 0.2, 0.4]])
    weights = inverse_loss_weights([members.gaussian()] * 3, np.array([0.5]), np.array([0.5]), sigma)
    assert weights[0] == pytest.approx([4 / 7, 2 / 7, 1 / 7])
