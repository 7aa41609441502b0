"""Whether the ramp model gains by learning from quantile models that did not see the step they forecast.

    python benchmarks/cross_fitting.py GEFCOM2012_FOLDER

Farms 1-4 train to 2010-04-01 and are scored to 2010-07-01. Both ramp models read the same forecasts.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from backtest import data_parser
from ramps import FARMS, START, read_farm, show, validate, validation_forecasts
from threadpoolctl import threadpool_limits

from agents.clock import HOUR
from agents.conditions.survey import survey
from agents.forecaster import Forecaster, _hindcast
from agents.methods import METHODS
from agents.point.fitting import fit_point
from agents.point.folds import COUNT, Folds
from agents.quantiles.methods import fit_quantiles
from agents.ramps.model import fit_ramp_model
from agents.ramps.situation import reach
from agents.scoring.quantiles import tally


@dataclass(frozen=True)
class CrossFitted:
    """`without[k]` saw nothing of fold k."""

    folds: Folds
    without: list

    def quantiles(self, context):
        fold = self.folds.of(context.issue_time + context.lead_h * HOUR)
        quantiles = np.empty((len(context), 99))
        for k, model in enumerate(self.without):
            quantiles[fold == k] = model.quantiles(context.take(fold == k))
        return quantiles


def compare(folder, farm):
    site, power, weather, history = read_farm(folder, farm)
    norms, ordinary = survey(site, history.until(START))
    backcaster, rows, measured = fit_point(site, METHODS["auto"], ordinary)
    context, fold = backcaster.context(rows), backcaster.folds.of(rows.valid_time)
    whole = fit_quantiles("auto", context, measured)
    without = [fit_quantiles("auto", context.take(fold != k), measured[fold != k]) for k in range(COUNT)]
    forecaster = Forecaster(backcaster.model, whole, calibrates=True, norms=norms)
    forecasts = validation_forecasts(site, forecaster, power, weather)
    for name, model in {"in sample": whole, "cross-fitted": CrossFitted(backcaster.folds, without)}.items():
        past = _hindcast(site, backcaster, model, ordinary)
        loss = tally(past.point, past.quantiles, ordinary.outcomes(past.issue_times, reach(site))).scores()
        scores = validate(site, fit_ramp_model(site, past), history, forecasts)
        yield {"quantiles": name, "farm": farm, "NPL in training": loss.pinball} | scores


def main():
    folder = data_parser(__doc__).parse_args().data
    rows = pd.DataFrame([row for farm in FARMS for row in compare(folder, farm)])
    show(rows.set_index(["farm", "quantiles"]))
    show(rows.drop(columns="farm").groupby("quantiles", sort=False).mean())


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
