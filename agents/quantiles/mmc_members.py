"""The MMC paper's three members. Each gives its distribution function as [row, GRID].

What a member puts below 0 or above 1 is a point mass at that bound.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from agents.arrays import Floats, Ints
from agents.quantiles.context import evenly
from agents.stored import stored

CELLS = 200
GRID: Floats = np.linspace(0, 1, CELLS + 1)

EVIDENCE_SEARCH = {"lambda_1": 0, "lambda_2": 1e-12, "max_iter": 100, "tol": 1e-2, "fit_intercept": False}
"""With scikit-learn's own prior on the precisions, few of them grow large enough for pruning."""

_CANDIDATE_KERNELS = 150
_WIDTH = 3.0
"""Of the sparse model's kernels: their variance is this times the number of inputs."""


@stored("sparse_bayes")
@dataclass(frozen=True)
class SparseBayes:
    """Sparse Bayesian learning (eq. 13-17), holding only the kernels that survived pruning."""

    centres: Floats
    offset: float
    weights: Floats
    covariance: Floats
    noise_variance: float

    def moments(self, inputs: Floats) -> tuple[Floats, Floats]:
        """The predictive mean and variance."""
        basis = kernels(inputs, self.centres)
        variance = self.noise_variance + np.vecdot(basis @ self.covariance, basis)
        return self.offset + basis @ self.weights, variance

    def cdf(self, inputs: Floats) -> Floats:
        mean, variance = self.moments(inputs)
        return np.asarray(special.ndtr((GRID - mean[:, None]) / np.sqrt(variance[:, None])))


def fit_sparse_bayes(inputs: Floats, observed: Floats) -> SparseBayes:
    """Maximise the evidence, with a precision for each kernel's weight and flat priors on those."""
    from sklearn.linear_model import ARDRegression

    centres, offset = inputs[evenly(len(inputs), _CANDIDATE_KERNELS)], float(observed.mean())
    regression = ARDRegression(**EVIDENCE_SEARCH)
    regression.fit(kernels(inputs, centres), observed - offset)
    kept = regression.lambda_ < regression.threshold_lambda
    covariance = np.reshape(regression.sigma_, (kept.sum(), kept.sum()))
    return SparseBayes(
        centres[kept], offset, regression.coef_[kept], covariance, float(1 / regression.alpha_)
    )


def kernels(inputs: Floats, centres: Floats) -> Floats:
    return np.asarray(np.exp(-_squared_distances(inputs, centres) / (2 * _WIDTH * inputs.shape[1])))


@stored("conditional_kde")
@dataclass(frozen=True)
class ConditionalKde:
    """Conditional kernel density estimation (eq. 18-19).

    The samples are sorted by outcome: those from `starts[k]` on have the outcome `GRID[nodes[k]]`.
    """

    samples: Floats
    starts: Ints
    nodes: Ints
    input_bandwidth: float
    output_bandwidth: float

    def cdf(self, inputs: Floats) -> Floats:
        distances = _squared_distances(inputs.astype(self.samples.dtype), self.samples)
        exponents = (distances.min(axis=1, keepdims=True) - distances) / (2 * self.input_bandwidth**2)
        weights = np.exp(np.maximum(exponents, -50))  # Numbers near underflow are very slow.
        shares = np.add.reduceat(weights, self.starts, axis=1) / weights.sum(axis=1, keepdims=True)
        kernel = special.ndtr(np.linspace(-1, 1, 2 * CELLS + 1) / self.output_bandwidth)
        windows = np.lib.stride_tricks.sliding_window_view(kernel, CELLS + 1)
        return np.asarray(shares @ windows[CELLS - self.nodes])


def fit_conditional_kde(inputs: Floats, observed: Floats) -> ConditionalKde:
    """Bandwidths by Silverman's rule of thumb, for inputs that are standard scores."""
    order = np.argsort(observed, kind="stable")
    nodes, starts = np.unique(np.rint(observed[order] * CELLS).astype(np.int64), return_index=True)
    input_bandwidth = _silverman(len(observed), inputs.shape[1])
    output_bandwidth = max(_silverman(len(observed), 1) * float(observed.std()), 1 / CELLS)
    return ConditionalKde(inputs[order].astype(np.float32), starts, nodes, input_bandwidth, output_bandwidth)


def beta_cdf(mean: Floats, sigma: float) -> Floats:
    """Eq. 20-22, with the mean rounded to GRID and the variance held under the most that a beta can have."""
    nodes, node = np.unique(np.rint(mean * CELLS).clip(1, CELLS - 1), return_inverse=True)
    rounded = nodes[:, None] / CELLS
    concentration = np.maximum(rounded * (1 - rounded) / sigma**2 - 1, 0.5)
    return np.asarray(special.betainc(rounded * concentration, (1 - rounded) * concentration, GRID)[node])


def _silverman(count: int, dimensions: int) -> float:
    return float((4 / ((dimensions + 2) * count)) ** (1 / (dimensions + 4)))


def _squared_distances(rows: Floats, others: Floats) -> Floats:
    lengths = np.einsum("ij,ij->i", others, others)
    return np.asarray(np.vecdot(rows, rows)[:, None] + lengths - 2 * rows @ others.T)
