"""How well the GGMM and four usual distributions fit forecast errors on GEFCom2012.

    python benchmarks/error_distributions.py GEFCOM2012_FOLDER

The errors are out-of-sample, at leads of 1-6 h, in the year to 2010-07-01. Weeks are dealt in turn to
fitting and to judging. R2 compares a density with the histogram; KS is the largest error of the CDF.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.mixture import GaussianMixture

from agents.clock import DAY
from agents.forecaster import fit_forecaster
from agents.ramps.ggmm import BINS, MOST_COMPONENTS, ROOT_TWO_PI, Ggmm, fit_ggmm
from agents.settings import SiteSettings
from stream.cli.flags.parsing import parse_time
from stream.files.series.power import read_power
from stream.files.series.weather import read_weather
from stream.files.tables import ReadOptions
from stream.sources import feed

LEADS = 6


def errors_of(folder, farm):
    """Those to fit, and those to judge by."""
    site, options = SiteSettings(name=f"wp{farm}"), ReadOptions(power_column=f"wp{farm}")
    power = read_power([folder / "train.csv"], options)
    weather = read_weather([folder / f"windforecasts_wf{farm}.csv"], options)
    history = feed.history(site, power, weather, parse_time("until", "2010-07-01"))
    _, hindcast = fit_forecaster(site, history)
    errors = history.outcomes(hindcast.issue_times, LEADS) - hindcast.point[:, :LEADS]
    odd = hindcast.issue_times // (7 * DAY) % 2 == 1
    return [part[np.isfinite(part)] for part in (errors[odd], errors[~odd])]


def fit_ordinary_mixture(errors):
    """By EM, with the number of components that BIC prefers."""
    column = errors[:, None]
    fits = [GaussianMixture(count, random_state=0).fit(column) for count in range(1, MOST_COMPONENTS + 1)]
    best = min(fits, key=lambda fit: fit.bic(column))
    sigmas = np.sqrt(best.covariances_.ravel())
    return Ggmm(best.weights_ / (sigmas * ROOT_TWO_PI), best.means_.ravel(), sigmas)


def compare(fitting, judging):
    models = {
        "normal": stats.norm(*stats.norm.fit(fitting)),
        "logistic": stats.logistic(*stats.logistic.fit(fitting)),
        "t": stats.t(*stats.t.fit(fitting)),
        "ordinary mixture": fit_ordinary_mixture(fitting),
        "GGMM": fit_ggmm(fitting),
    }
    density, edges = np.histogram(judging, BINS, density=True)
    for name, model in models.items():
        fitted = np.diff(model.cdf(edges)) / np.diff(edges)
        yield {
            "distribution": name,
            "R2": 1 - ((fitted - density) ** 2).mean() / density.var(),
            "KS": stats.kstest(judging, model.cdf).statistic,
            "components": len(model.weights) if isinstance(model, Ggmm) else np.nan,
            "negative": (model.weights < 0).sum() if isinstance(model, Ggmm) else np.nan,
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    rows = pd.DataFrame([row for farm in (1, 2, 3, 4) for row in compare(*errors_of(folder, farm))])
    print("Mean of farms 1-4")
    print(rows.groupby("distribution", sort=False).mean().round(3).to_string(na_rep=""))


if __name__ == "__main__":
    main()
