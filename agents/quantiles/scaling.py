"""Puts explanatory variables on one scale."""

from dataclasses import dataclass

import numpy as np

from agents.arrays import Floats
from agents.stored import stored

_LARGEST = 4.0


@stored("quantile_scaling")
@dataclass(frozen=True)
class Scaling:
    """Standard scores, cut off at ±4. A missing value gets 0, and so does a column that never varied."""

    mean: Floats
    factor: Floats

    def __call__(self, values: Floats) -> Floats:
        scores = ((values - self.mean) * self.factor).clip(-_LARGEST, _LARGEST)
        return np.where(np.isnan(scores), 0.0, scores)


def fit_scaling(values: Floats) -> Scaling:
    known = np.ma.masked_invalid(values.astype(np.float64))
    deviation = known.std(axis=0).filled(0)
    return Scaling(known.mean(axis=0).filled(0), 1 / np.where(deviation > 1e-6, deviation, np.inf))
