"""Support vector regression with a Nystroem kernel: fitted by scikit-learn, evaluated from plain arrays."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from agents.arrays import Floats, compiled
from agents.stored import stored

_MOST_ROWS = 8000
_KERNEL_WIDTH = 4.0


@stored("support_vectors")
@dataclass(frozen=True)
class SupportVectors:
    """A weighted sum of kernels around `centres`. `kernel` is linear, poly (of degree 2) or rbf."""

    kernel: str
    gamma: float
    centres: Floats
    weights: Floats
    intercept: float

    @cached_property
    def _centre_norms(self) -> Floats:
        return _squared_norms(self.centres)

    def predict(self, inputs: Floats) -> Floats:
        similarity = inputs @ self.centres.T
        if self.kernel == "poly":
            similarity = (self.gamma * similarity + 1) ** 2
        elif self.kernel == "rbf":
            similarity = np.exp(
                _exponents(similarity, _squared_norms(inputs), self._centre_norms, self.gamma)
            )
        output: Floats = similarity @ self.weights + self.intercept
        return output


def _squared_norms(rows: Floats) -> Floats:
    norms: Floats = np.einsum("ij,ij->i", rows, rows)
    return norms


@compiled
def _exponents(products: Floats, norms: Floats, centre_norms: Floats, gamma: float) -> Floats:
    """[row, centre]: the squared distances, times minus gamma."""
    exponents = np.empty(products.shape)
    for row, norm in enumerate(norms):
        for centre in range(len(centre_norms)):
            exponents[row, centre] = -gamma * (norm - 2 * products[row, centre] + centre_norms[centre])
    return exponents


def fit_svr(inputs: Floats, target: Floats, *, kernel: str, centres: int, cost: float) -> SupportVectors:
    """Minimises the squared epsilon-insensitive loss."""
    from sklearn.kernel_approximation import Nystroem
    from sklearn.svm import LinearSVR

    rows = np.random.default_rng(0).permutation(len(target))[:_MOST_ROWS]
    gamma = 1 / (_KERNEL_WIDTH * inputs.shape[1])
    basis = Nystroem(kernel, gamma=gamma, degree=2, n_components=min(centres, len(rows)), random_state=0)
    machine = LinearSVR(epsilon=0.05, C=cost, loss="squared_epsilon_insensitive", dual=False, tol=1e-2)
    machine.fit(basis.fit_transform(inputs[rows].astype(np.float64)), target[rows])
    return from_scikit_learn(basis, machine)


def from_scikit_learn(basis: Any, machine: Any) -> SupportVectors:
    """The arrays of a fitted Nystroem map and the LinearSVR that follows it."""
    weights = basis.normalization_.T @ machine.coef_
    return SupportVectors(basis.kernel, basis.gamma, basis.components_, weights, float(machine.intercept_[0]))
