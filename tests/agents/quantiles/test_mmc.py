import numpy as np
import pytest
from scipy import stats
from scipy.optimize import differential_evolution
from sklearn.linear_model import ARDRegression

from agents.arrays import LEVELS
from agents.quantiles import mmc_members
from agents.quantiles.mmc import Mixture, expectation_maximisation, refine_on_crps
from agents.quantiles.mmc_members import GRID, beta_cdf, fit_conditional_kde, fit_sparse_bayes
from agents.scoring.quantiles import crps


@pytest.fixture(scope="module")
def curve():
    random = np.random.default_rng(0)
    inputs = random.normal(size=(400, 2))
    return inputs, random.normal(0.5 + 0.2 * np.sin(1.5 * inputs[:, 0]), 0.05).clip(0, 1)


@pytest.fixture(scope="module")
def mixture():
    """Outcomes come from the first member in 60% of rows, never from the second, else from the beta."""
    random, count = np.random.default_rng(0), 600
    point = random.choice([0.3, 0.4, 0.5], count)
    fixed = [stats.norm.cdf(GRID, point[:, None] + shift, 0.06) for shift in (0.25, -0.25)]
    concentration = point * (1 - point) / 0.06**2 - 1
    beta = random.beta(point * concentration, (1 - point) * concentration)
    observed = np.where(random.random(count) < 0.6, random.normal(point + 0.25, 0.06), beta)
    return Mixture(np.array(fixed), point, observed)


def test_sparse_bayes_is_sparse_and_finds_the_curve_and_its_noise(curve):
    model = fit_sparse_bayes(*curve)
    assert 0 < len(model.centres) < 25
    mean, variance = model.moments(np.array([[-1.0, 0], [1, 0]]))
    assert mean == pytest.approx([0.3, 0.7], abs=0.03)
    assert np.sqrt(variance) == pytest.approx(0.05, rel=0.15)


def test_sparse_bayes_agrees_with_scikit_learn(curve):
    inputs, observed = (part[:100] for part in curve)
    basis = mmc_members.kernels(inputs, inputs)
    library = ARDRegression(**mmc_members.EVIDENCE_SEARCH).fit(basis, observed - observed.mean())
    expected_mean, expected_deviation = library.predict(basis, return_std=True)
    mean, variance = fit_sparse_bayes(inputs, observed).moments(inputs)
    assert mean == pytest.approx(expected_mean + observed.mean())
    assert np.sqrt(variance) == pytest.approx(expected_deviation)


def test_the_kernel_density_follows_equations_18_and_19(curve):
    inputs, observed = curve
    model, query = fit_conditional_kde(inputs, observed), np.array([0.7, -0.2])
    weights = stats.norm.pdf((query - inputs) / 400 ** (-1 / 6)).prod(axis=1)
    kernels = stats.norm.cdf(GRID, observed[:, None], 1.0592 * observed.std() * 400**-0.2)
    assert model.cdf(query[None])[0] == pytest.approx(weights @ kernels / weights.sum(), abs=0.003)


def test_the_beta_has_the_given_mean_and_deviation():
    shares, middles = np.diff(beta_cdf(np.array([0.3]), 0.12)[0]), (GRID[1:] + GRID[:-1]) / 2
    assert (shares @ middles, np.sqrt(shares @ (middles - 0.3) ** 2)) == pytest.approx((0.3, 0.12), abs=1e-3)


def test_expectation_maximisation_recovers_the_mixture(mixture):
    sigma, weights = expectation_maximisation(mixture)
    assert sigma == pytest.approx(0.06, rel=0.1)
    assert weights == pytest.approx([0.6, 0, 0.4], abs=0.05)


def test_the_crps_matrix_gives_the_crps(mixture):
    weights = np.array([0.5, 0.2, 0.3])
    quantiles = [np.interp(LEVELS, row, GRID) for row in np.tensordot(weights, mixture.cdfs(0.1), 1)]
    expected = crps(np.array(quantiles), mixture.observed).mean()
    assert weights @ mixture.crps_matrix(0.1) @ weights == pytest.approx(expected, rel=0.01)


def test_the_refinement_is_no_worse_than_em_or_a_population_search(mixture):
    mixture = Mixture(mixture.fixed[:, :60], mixture.point[:60], mixture.observed[:60])

    def cost(genes):
        weights = genes[1:] / genes[1:].sum()
        return weights @ mixture.crps_matrix(genes[0]) @ weights

    start = np.hstack(expectation_maximisation(mixture))
    refined = cost(np.hstack(refine_on_crps(mixture, start[0])))
    bounds = [(start[0] / 3, start[0] * 3)] + [(1e-9, 1)] * 3
    assert refined < cost(start)
    assert refined <= differential_evolution(cost, bounds, tol=1e-4, polish=False, rng=0).fun * (1 + 1e-5)
