"""Table III of the MMC paper: farms 1-5 of GEFCom2014, leads of 1-24 h.

    python benchmarks/mmc_paper.py GEFCOM2014_FOLDER

The members train on January to April 2012 and the weights on May. A forecast is issued every hour of June,
and scored as far as it lies in June. MAE and RMSE are of the predictive mean, in percent of capacity.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from backtest import backtest, data_parser, print_heading, print_row

from agents.forecaster import fit_forecaster
from agents.settings import SiteSettings
from stream.cli.flags.parsing import parse_time
from stream.files.series.power import read_power
from stream.files.series.weather import read_weather
from stream.files.tables import ReadOptions
from stream.sources import feed

START, UNTIL = parse_time("start", "2012-06-01"), parse_time("until", "2012-07-01")
PUBLISHED = {
    "MMC": (13.32, 18.14),
    "MMC, EM only": (13.44, 18.28),
    "SBL": (13.74, 18.77),
    "KDE": (14.45, 19.02),
    "Beta": (13.88, 18.82),
}


def forecasters(history):
    def fitted(method):
        return fit_forecaster(SiteSettings(name="zone", method=method), history.until(START))[0]

    mmc = fitted("mmc")
    yield "MMC", mmc
    yield "MMC, EM only", fitted("mmc-em")
    for name, weights in zip(("SBL", "KDE", "Beta"), np.eye(3), strict=True):
        yield name, reweighted(mmc, weights)


def reweighted(forecaster, weights):
    """The same forecaster with other weights in each of its mixtures."""
    by_lead = forecaster.quantiles.model
    by_lead = replace(by_lead, models=tuple(replace(mixture, weights=weights) for mixture in by_lead.models))
    return replace(forecaster, quantiles=replace(forecaster.quantiles, model=by_lead))


def main():
    folder, site = data_parser(__doc__).parse_args().data, SiteSettings(name="zone")
    rows = defaultdict(list)
    for zone in range(1, 6):
        files = [folder / f"Task15_W_Zone{zone}.csv"]
        history = feed.history(
            site, read_power(files, ReadOptions()), read_weather(files, ReadOptions()), UNTIL
        )
        for name, forecaster in forecasters(history):
            scores = backtest(site, forecaster, history, START, UNTIL).scores()
            rows[name].append((scores.nmae, scores.nrmse, scores.crps, scores.coverage_error))
    print_heading("Model", "MAE", "RMSE", "CRPS", "Coverage error", "Paper's MAE", "Paper's RMSE")
    for name, by_farm in rows.items():
        print_row(name, *np.mean(by_farm, axis=0), *PUBLISHED[name])


if __name__ == "__main__":
    main()
