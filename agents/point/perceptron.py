"""Feed-forward neural networks: trained by scikit-learn, evaluated from plain arrays."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from agents.arrays import Floats
from agents.stored import stored

_UPDATES_PER_EPOCH = 60
_LARGEST_BATCH = 512


@stored("network")
@dataclass(frozen=True)
class Perceptron:
    """`activation` is relu or logistic. The last layer is linear."""

    weights: tuple[Floats, ...]
    biases: tuple[Floats, ...]
    activation: str

    def predict(self, inputs: Floats) -> Floats:
        signal = inputs
        for weight, bias in zip(self.weights[:-1], self.biases[:-1], strict=True):
            signal = signal @ weight + bias
            signal = np.maximum(signal, 0) if self.activation == "relu" else 0.5 + 0.5 * np.tanh(signal / 2)
        output: Floats = signal @ self.weights[-1][:, 0] + self.biases[-1][0]
        return output


def fit_perceptron(
    inputs: Floats,
    target: Floats,
    *,
    layers: tuple[int, ...],
    decay: float,
    epochs: int,
    activation: str = "relu",
    rate: float = 0.005,
) -> Perceptron:
    """Back-propagation with Adam and weight decay, at a learning rate that falls in two steps."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPRegressor

    batch = int(np.clip(len(target) // _UPDATES_PER_EPOCH, min(64, len(target)), _LARGEST_BATCH))
    network = MLPRegressor(
        hidden_layer_sizes=layers, activation=activation, batch_size=batch, random_state=0, warm_start=True
    )
    # scikit-learn divides the decay by the batch size. Dividing by the rows instead makes it a prior
    # that more data outweighs.
    network.set_params(alpha=decay * batch / len(target), n_iter_no_change=epochs)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        for share, slowing in ((0.6, 1), (0.25, 4), (0.15, 20)):
            network.set_params(max_iter=max(1, round(share * epochs)), learning_rate_init=rate / slowing)
            network.fit(inputs, target)
    return from_scikit_learn(network)


def from_scikit_learn(network: Any) -> Perceptron:
    """The arrays of a fitted MLPRegressor."""
    return Perceptron(tuple(map(_flushed, network.coefs_)), tuple(network.intercepts_), network.activation)


def _flushed(weights: Floats) -> Floats:
    """Decay leaves dead units with subnormal weights, which processors multiply very slowly."""
    return np.where(np.abs(weights) < 1e-12, 0, weights)
