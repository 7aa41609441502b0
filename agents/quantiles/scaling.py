"""Puts explanatory variables on one scale."""

from dataclasses import dataclass

import numpy as np

from agents.arrays import Floats, compiled
from agents.stored import stored

_LARGEST = 4.0


@stored("quantile_scaling")
@dataclass(frozen=True)
class Scaling:
    """Standard scores, cut off at ±4. A missing value gets 0, and so does a column that never varied."""

    mean: Floats
    factor: Floats

    def __call__(self, values: Floats) -> Floats:
        """[row, column]. Columns that have been added since the fit are left out."""
        return _scores(values, self.mean, self.factor)


@compiled
def _scores(values: Floats, mean: Floats, factor: Floats) -> Floats:
    scores = np.empty((len(values), len(mean)))
    for row in range(len(values)):
        for column in range(len(mean)):
            score = (values[row, column] - mean[column]) * factor[column]
            scores[row, column] = 0.0 if np.isnan(score) else min(max(score, -_LARGEST), _LARGEST)
    return scores


def fit_scaling(values: Floats) -> Scaling:
    known = np.ma.masked_invalid(values.astype(np.float64))
    deviation = known.std(axis=0).filled(0)
    return Scaling(known.mean(axis=0).filled(0), 1 / np.where(deviation > 1e-6, deviation, np.inf))
