"""The logistic regression of `agents.ramps.calibration`, fitted as its cases come."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit

from agents.arrays import Flags, Floats
from agents.ramps.calibration import FREEDOM, LEAST_SPREAD, log_odds
from agents.stored import stored

_KEPT = 1 - 1 / 8760
"""Of what has been learned, from one hour to the next."""


@stored("online_logistic")
@dataclass(frozen=True)
class OnlineLogistic:
    """Many regressions side by side; arrays are [..., input], and `curvature` is [..., input, input].

    Each case is kept as the parabola that fitted its loss when it came. `moments` are the fading sums of
    the inputs and of their squares, which say how the penalty standardises them.
    """

    weights: Floats
    curvature: Floats
    slope: Floats
    moments: Floats

    @classmethod
    def new(cls, *shape: int) -> Self:
        return cls(np.zeros(shape), np.zeros((*shape, shape[-1])), np.zeros(shape), np.zeros((2, *shape)))

    def after(self, share: Floats, inputs: Floats, happened: Flags, pull: float) -> Self:
        """With an hour's cases, [..., case]. The first input is 1; a case whose inputs are all 0 is none."""
        shift = (self.weights[..., None, :] * inputs).sum(axis=-1)
        chance = expit(log_odds(share) + shift)
        # A floor keeps one surprise, where the parabola is nearly flat, from throwing the weights far.
        bend = np.maximum(chance * (1 - chance), np.abs(happened - chance) / 10)
        curvature = _KEPT * self.curvature + inputs.mT @ (bend[..., None] * inputs)
        slope = _KEPT * self.slope + ((bend * shift + happened - chance)[..., None] * inputs).sum(axis=-2)
        moments = _KEPT * self.moments + np.array([inputs, inputs**2]).sum(axis=-2)
        weights = np.linalg.solve(curvature + _penalty(moments, pull), slope[..., None])[..., 0]
        return type(self)(weights, curvature, slope, moments)


def _penalty(moments: Floats, pull: float) -> Floats:
    centre, square = moments / np.maximum(moments[0, ..., :1], 1e-9)
    centre[..., 0] = 1
    variance = np.maximum(square - centre**2, LEAST_SPREAD**2)
    variance[..., 0], variance[..., 1] = 0, variance[..., 1] / FREEDOM
    level = centre[..., :, None] * centre[..., None, :] / FREEDOM
    penalty: Floats = pull * (level + variance[..., None] * np.eye(centre.shape[-1]))
    return penalty
