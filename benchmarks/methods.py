"""Every method on the same farms and hours of GEFCom2012.

    python benchmarks/methods.py GEFCOM2012_FOLDER [--farms N...] [--methods NAME...]

Each is trained once, on the year to 2010-07-01, and issues a forecast every hour to 2010-12-31.
Scores are means over the farms, in percent of capacity. Training is CPU time for one farm.
"""

import time

import numpy as np
from backtest import backtest, data_parser, print_heading, print_row

from agents.clock import DAY
from agents.forecaster import fit_forecaster
from agents.methods import METHODS
from agents.scoring.quantiles import COVERAGES
from agents.settings import SiteSettings
from stream import feed
from stream.cli.parsing import parse_time
from stream.files.power import read_power
from stream.files.tables import ReadOptions
from stream.files.weather import read_weather

START, UNTIL = parse_time("start", "2010-07-01"), parse_time("until", "2010-12-31")
EIGHTY = COVERAGES.index(80)
FINE = ("NPL 1-6 h", "NPL 7-24 h", "NMAE 1-6 h", "NMAE 7-24 h")
COARSE = ("NRMSE", "CRPS", "Coverage error", "80% width", "80% interval score", "Training, s")


def history_of(folder, farm):
    options = ReadOptions(power_column=f"wp{farm}")
    power = read_power([folder / "train.csv"], options)
    weather = read_weather([folder / f"windforecasts_wf{farm}.csv"], options)
    return feed.history(SiteSettings(name="farm"), power, weather, UNTIL + DAY)


def figures(method, history):
    settings = SiteSettings(name="farm", method=method)
    started = time.process_time()
    forecaster, _ = fit_forecaster(settings, history.until(START))
    training = time.process_time() - started
    sums = backtest(settings, forecaster, history, START, UNTIL)
    near, far, whole = sums.scores(1, 6), sums.scores(7, 24), sums.scores()
    intervals = whole.coverage_error, whole.sharpness[EIGHTY], whole.interval_score[EIGHTY]
    return near.pinball, far.pinball, near.nmae, far.nmae, whole.nrmse, whole.crps, *intervals, training


def main():
    parser = data_parser(__doc__)
    parser.add_argument("--farms", type=int, nargs="+", default=[1, 2, 3, 4])
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS), metavar="NAME")
    arguments = parser.parse_args()
    histories = [history_of(arguments.data, farm) for farm in arguments.farms]
    print_heading("Method", *FINE, *COARSE)
    for method in arguments.methods:
        means = np.mean([figures(method, history) for history in histories], axis=0)
        print_row(f"`{method}`", *(f"{mean:.3f}" for mean in means[: len(FINE)]), *means[len(FINE) :])


if __name__ == "__main__":
    main()
