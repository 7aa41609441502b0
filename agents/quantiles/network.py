"""A small neural network, trained on whatever gradient its caller supplies."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from agents.arrays import Floats, Ints
from agents.stored import stored

_HIDDEN = 32
BATCH = 128
_RATE = 0.01
_DROPOUT = 0.2

Gradient = Callable[[int, Ints, Floats], Floats]
"""From the step, some rows and the outputs for them, to the derivative of each row's loss by each output."""


@stored("quantile_network")
@dataclass(frozen=True)
class SurrogateNetwork:
    """One hidden layer of rectified units."""

    inner: Floats
    inner_bias: Floats
    outer: Floats
    outer_bias: Floats

    def __call__(self, inputs: Floats) -> Floats:
        return np.maximum(inputs @ self.inner + self.inner_bias, 0) @ self.outer + self.outer_bias


def new_network(inputs: int, outputs: int, random: np.random.Generator) -> SurrogateNetwork:
    """Its outputs are all 0."""
    inner = random.normal(0, 1 / np.sqrt(inputs), (inputs, _HIDDEN))
    return SurrogateNetwork(inner, np.zeros(_HIDDEN), np.zeros((_HIDDEN, outputs)), np.zeros(outputs))


def train(
    network: SurrogateNetwork,
    inputs: Floats,
    gradient: Gradient,
    steps: int,
    decay: float,
    random: np.random.Generator,
) -> SurrogateNetwork:
    """AdamW with dropout, at a rate that falls to 0."""
    weights = [part.copy() for part in (network.inner, network.inner_bias, network.outer, network.outer_bias)]
    inner, inner_bias, outer, outer_bias = weights
    means = [np.zeros_like(part) for part in weights]
    squares = [np.zeros_like(part) for part in weights]
    for step in range(1, steps + 1):
        rows = random.integers(len(inputs), size=BATCH)
        batch = inputs[rows]
        sums = batch @ inner + inner_bias
        gate = ((sums > 0) & (random.random(sums.shape) > _DROPOUT)) / (1 - _DROPOUT)
        hidden = sums * gate
        by_output = gradient(step, rows, hidden @ outer + outer_bias)
        by_sum = by_output @ outer.T * gate
        slopes = (batch.T @ by_sum, by_sum.sum(axis=0), hidden.T @ by_output, by_output.sum(axis=0))
        rate = _RATE * (1 - step / steps)
        for part, slope, mean, square in zip(weights, slopes, means, squares, strict=True):
            mean += (slope - mean) * max(0.1, 1 / step)
            square += (slope**2 - square) * max(0.01, 1 / step)
            part -= rate * mean / (np.sqrt(square) + 1e-8)
        inner *= 1 - rate * decay
        outer *= 1 - rate * decay
    return SurrogateNetwork(*weights)
