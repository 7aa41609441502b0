"""Multi-model combination (MMC paper): a mixture of sparse Bayesian, kernel density and beta members."""

from dataclasses import dataclass

import numpy as np

from agents.arrays import LEVELS, Floats
from agents.quantiles.context import Context, evenly, tidy
from agents.quantiles.mmc_members import (
    CELLS,
    GRID,
    ConditionalKde,
    SparseBayes,
    beta_cdf,
    fit_conditional_kde,
    fit_sparse_bayes,
)
from agents.quantiles.scaling import Scaling, fit_scaling
from agents.stored import stored

_MOST_ROWS = 3000
_MOST_WEIGHING_ROWS = 1000

_MEMBER_SHARE = 0.8
"""Of the training period, for the members. The rest is for the weights, as in the paper's Table I."""


@stored("mmc")
@dataclass(frozen=True)
class Mmc:
    """The beta member's mean is the point forecast, and `sigma` is its standard deviation."""

    scaling: Scaling
    sparse_bayes: SparseBayes
    kde: ConditionalKde
    sigma: float
    weights: Floats

    def quantiles(self, context: Context) -> Floats:
        inputs = self.scaling(context.inputs)
        cdfs = (self.sparse_bayes.cdf(inputs), self.kde.cdf(inputs), beta_cdf(context.point, self.sigma))
        mixture = np.tensordot(self.weights, cdfs, 1)
        return tidy(np.array([np.interp(LEVELS, row, GRID) for row in mixture]))


def fit_mmc(refine: bool, context: Context, observed: Floats) -> Mmc:
    """Weights by expectation maximisation, then if `refine` by minimising the CRPS (section III-C)."""
    order = np.argsort(context.issue_time, kind="stable")
    early, late = np.split(order, [int(_MEMBER_SHARE * len(order))])
    early, late = early[evenly(len(early), _MOST_ROWS)], late[evenly(len(late), _MOST_WEIGHING_ROWS)]
    scaling = fit_scaling(context.inputs[early])
    inputs = scaling(context.inputs[early])
    sparse_bayes, kde = (
        fit_sparse_bayes(inputs, observed[early]),
        fit_conditional_kde(inputs, observed[early]),
    )

    inputs = scaling(context.inputs[late])
    mixture = Mixture(
        np.array([sparse_bayes.cdf(inputs), kde.cdf(inputs)]), context.point[late], observed[late]
    )
    sigma, weights = expectation_maximisation(mixture)
    if refine:
        sigma, weights = refine_on_crps(mixture, sigma)
    return Mmc(scaling, sparse_bayes, kde, sigma, weights)


@dataclass(frozen=True)
class Mixture:
    """The rows on which the members are weighed. `fixed` is [member, row, GRID] for all but the beta."""

    fixed: Floats
    point: Floats
    observed: Floats

    def cdfs(self, sigma: float) -> Floats:
        """[member, row, GRID], with the point masses counted into the cells at the bounds."""
        cdfs = np.concatenate([self.fixed, [beta_cdf(self.point, sigma)]])
        cdfs[..., 0], cdfs[..., -1] = 0, 1
        return cdfs

    def crps_matrix(self, sigma: float) -> Floats:
        """The mean CRPS (eq. 31) is `weights @ matrix @ weights`."""
        gaps = self.cdfs(sigma)[..., 1:-1] - (self.observed[:, None] <= GRID[1:-1])
        gaps = gaps.reshape(len(gaps), -1)
        return np.asarray(gaps @ gaps.T / (CELLS * len(self.observed)))


def expectation_maximisation(mixture: Mixture) -> tuple[float, Floats]:
    """Sigma and the weights (eq. 24-26).

    A member's likelihood is its probability of the grid cell that holds the measurement. Unlike a
    density, that is finite at 0 and 1.
    """
    observed, rows = mixture.observed, np.arange(len(mixture.observed))
    cell = np.minimum(observed * CELLS, CELLS - 1).astype(np.int64)
    means = np.vstack([1 - np.trapezoid(mixture.fixed, GRID), mixture.point])
    squared_errors = (observed - means) ** 2
    sigma, weights = _root(squared_errors.mean()), np.full(3, 1 / 3)
    tabulated_at = np.inf
    for _ in range(500):
        if abs(sigma - tabulated_at) > 0.002 * sigma:
            cdfs, tabulated_at = mixture.cdfs(sigma), sigma
            likelihood = np.maximum(cdfs[:, rows, cell + 1] - cdfs[:, rows, cell], 1e-12)
        shares = weights[:, None] * likelihood / (weights @ likelihood)
        previous, weights = weights, shares.mean(axis=1)
        sigma = _root((shares * squared_errors).sum(axis=0).mean())
        if np.abs(weights - previous).max() < 1e-5:
            break
    return sigma, weights


def refine_on_crps(mixture: Mixture, sigma: float) -> tuple[float, Floats]:
    """Sigma within a factor of 3 of its start, and the weights, in place of the paper's particle swarm.

    For each sigma the best weights solve a small convex problem, which leaves a search along one line.
    """
    from scipy.optimize import minimize_scalar

    def crps(trial: float) -> float:
        matrix = mixture.crps_matrix(trial)
        best = _best_weights(matrix)
        return float(best @ matrix @ best)

    search = minimize_scalar(crps, bounds=(sigma / 3, sigma * 3), options={"xatol": sigma / 300})
    return float(search.x), _best_weights(mixture.crps_matrix(search.x))


def _best_weights(matrix: Floats) -> Floats:
    """Minimise `w @ matrix @ w` over weights that sum to 1, exactly, as non-negative least squares."""
    from scipy.optimize import nnls

    root = np.linalg.cholesky(matrix + 1e-12 * np.eye(len(matrix))).T
    scaled, _ = nnls(np.vstack([root, np.ones(len(matrix))]), np.append(np.zeros(len(matrix)), 1))
    return np.asarray(scaled / scaled.sum())


def _root(variance: float) -> float:
    return max(float(np.sqrt(variance)), 1 / CELLS)
