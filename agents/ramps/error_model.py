"""The paper's margins for scenarios: the point forecast plus a GGMM error, by power bin (ramp paper IV-C)."""

from dataclasses import dataclass

import numpy as np

from agents.arrays import LEVELS, Floats
from agents.stored import stored

MOST_BINS = 8
ISSUES_PER_BIN = 150
LEAST_SCALE = 1e-3


@stored("ramp_error_model")
@dataclass(frozen=True)
class ErrorModel:
    """`edges` divide point forecasts into bins. An error is `scale[bin, lead] * shape[bin, quantile]`."""

    edges: Floats
    scale: Floats
    shape: Floats

    def quantiles(self, point: Floats) -> Floats:
        """[..., lead, 99] for point forecasts [..., lead], per unit."""
        bins = np.searchsorted(self.edges, point)
        scale = self.scale[bins, np.arange(point.shape[-1])]
        return np.clip(point[..., None] + scale[..., None] * self.shape[bins], 0, 1)


def fit_error_model(point: Floats, outcomes: Floats) -> ErrorModel:
    """From out-of-sample forecasts [issue, lead] and what followed them."""
    from agents.ramps.ggmm import fit_ggmm  # Brings in scipy.optimize, which a worker does not need.

    count = int(np.clip(len(point) // ISSUES_PER_BIN, 1, MOST_BINS))
    edges = np.unique(np.quantile(point, np.arange(1, count) / count, method="lower"))
    edges = edges[edges < point.max()]
    bins, errors = np.searchsorted(edges, point), outcomes - point
    scales, shapes = [], []
    for index in range(len(edges) + 1):
        inside = bins == index
        # One pseudo-case of the lead's mean error keeps a bin that is rare at some lead sensible.
        total = (np.abs(errors) * inside).sum(axis=0) + np.abs(errors).mean(axis=0)
        scale = np.maximum(total / (inside.sum(axis=0) + 1), LEAST_SCALE)
        scales.append(scale)
        shapes.append(fit_ggmm((errors / scale)[inside]).ppf(LEVELS))
    return ErrorModel(edges, np.array(scales), np.array(shapes))
