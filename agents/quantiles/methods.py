"""The quantile methods by name. Importing this registers every stored class that they use."""

from functools import partial

import numpy as np

from agents.arrays import Floats
from agents.quantiles.baselines import fit_error_quantiles, fit_quantile_regression
from agents.quantiles.bounded_mde import fit_bounded_mde
from agents.quantiles.context import MISSING_CASES, Context, Fit, QuantileModel
from agents.quantiles.generic import GenericQuantiles
from agents.quantiles.mde import fit_mde
from agents.quantiles.members import SHAPES
from agents.quantiles.mmc import fit_mmc
from agents.quantiles.routing import FEWEST_ISSUES, WithFallback, fit_by_lead, issue_count
from agents.quantiles.two_step import fit_two_step

BY_LEAD: dict[str, list[Fit]] = {
    **{name: [partial(fit_two_step, name)] for name in SHAPES},
    "m3": [partial(fit_two_step, name) for name in SHAPES],
    "mde": [partial(fit_mde, "competitive"), partial(fit_mde, "cooperative")],
    "mde-competitive": [partial(fit_mde, "competitive")],
    "mde-cooperative": [partial(fit_mde, "cooperative")],
    "mde-aa": [partial(fit_mde, "aa")],
    "mde-wa": [partial(fit_mde, "wa")],
    "mmc": [partial(fit_mmc, True)],
    "mmc-em": [partial(fit_mmc, False)],
    "quantile-regression": [fit_quantile_regression],
    "persistence": [fit_error_quantiles],
}
"""Every method but `auto`. Where there are several fits, each lead takes the best."""


def fit_quantiles(method: str, context: Context, observed: Floats) -> QuantileModel:
    """Fit a method to out-of-sample forecasts. Rows where `observed` is NaN are left out.

    The papers know nothing of missing inputs. Their methods serve the site's usual inputs, and
    `auto` the others. A case too rare to learn from gets the generic quantiles.
    """
    known = np.isfinite(observed)
    context, observed = context.take(known), observed[known]
    missing = context.missing
    seen = tuple(issue_count(context.take(missing == each)) >= FEWEST_ISSUES for each in range(MISSING_CASES))
    if not any(seen):
        return GenericQuantiles()
    default = WithFallback(seen, fit_bounded_mde(context, observed), GenericQuantiles(float(observed.std())))
    if method == "auto":
        return default
    usual = int(np.bincount(missing).argmax())
    model = fit_by_lead(BY_LEAD[method], context.take(missing == usual), observed[missing == usual])
    return WithFallback(tuple(each == usual for each in range(MISSING_CASES)), model, default)
