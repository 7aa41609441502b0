"""Linear quantile regression, and the error quantiles that make persistence probabilistic."""

from dataclasses import dataclass

import numpy as np

from agents.arrays import LEVELS, Floats
from agents.quantiles.context import Context, evenly, tidy
from agents.quantiles.scaling import Scaling, fit_scaling
from agents.stored import stored

_MOST_ROWS = 2000

_FITTED_LEVELS = np.array([1, 2, 5, 10, 15, 20, 30, 40, 50, 60, 70, 80, 85, 90, 95, 98, 99]) / 100


@stored("error_quantiles")
@dataclass(frozen=True)
class ErrorQuantiles:
    """The point forecast plus the quantiles of its past errors."""

    errors: Floats

    def quantiles(self, context: Context) -> Floats:
        return tidy(context.point[:, None] + self.errors)


def fit_error_quantiles(context: Context, observed: Floats) -> ErrorQuantiles:
    return ErrorQuantiles(np.quantile(observed - context.point, LEVELS))


@stored("quantile_regression")
@dataclass(frozen=True)
class QuantileRegression:
    """Each quantile is linear in the point forecast and the raw inputs. `coefficients` is [term, level]."""

    scaling: Scaling
    coefficients: Floats

    def quantiles(self, context: Context) -> Floats:
        return tidy(self.coefficients[0] + self.scaling(_regressors(context)) @ self.coefficients[1:])


def fit_quantile_regression(context: Context, observed: Floats) -> QuantileRegression:
    """Exact at 17 levels, and interpolated between them."""
    rows = evenly(len(context), _MOST_ROWS)
    regressors = _regressors(context.take(rows))
    scaling = fit_scaling(regressors)
    terms = np.column_stack([np.ones(len(rows)), scaling(regressors)])
    fitted = np.column_stack([regression_quantile(terms, observed[rows], level) for level in _FITTED_LEVELS])
    return QuantileRegression(scaling, np.array([np.interp(LEVELS, _FITTED_LEVELS, row) for row in fitted]))


def regression_quantile(terms: Floats, observed: Floats, level: float) -> Floats:
    """The coefficients with the lowest pinball loss.

    They are the multipliers of the dual linear programme, which has a constraint for each term where
    the primal has one for each row.
    """
    from scipy.optimize import linprog

    bounds, options = (level - 1, level), {"presolve": False}
    dual = linprog(-observed, A_eq=terms.T, b_eq=np.zeros(terms.shape[1]), bounds=bounds, options=options)
    return np.asarray(-dual.eqlin.marginals)


def _regressors(context: Context) -> Floats:
    return np.column_stack([context.point, context.inputs])
