"""The quantile methods by name. Importing this registers every stored class that they use."""

import numpy as np

from agents.arrays import Floats
from agents.quantiles.context import Context, Fit, QuantileModel
from agents.quantiles.generic import GenericQuantiles

FITS: dict[str, Fit] = {"auto": lambda context, observed: GenericQuantiles()}


def fit_quantiles(method: str, context: Context, observed: Floats) -> QuantileModel:
    """Fit a method to out-of-sample forecasts. Rows where `observed` is NaN are left out."""
    known = np.isfinite(observed)
    return FITS[method](context.take(known), observed[known])
