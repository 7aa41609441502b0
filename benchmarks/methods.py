"""Every method on the same hours of one GEFCom2012 farm, in percent of capacity.

    python benchmarks/methods.py GEFCOM2012_FOLDER [--farm N]

Each is trained once, on the year to 2010-07-01. It learns online every hour to 2010-12-31, and its
forecasts of every seventh hour are scored. Methods that share a pool or a selector share that work.
"""

from dataclasses import replace
from functools import cache

from backtest import data_parser, held_at, print_heading, print_row, tally_of, walk
from threadpoolctl import threadpool_limits

from agents.clock import DAY, HOUR
from agents.conditions.survey import survey
from agents.forecaster import Forecaster, Learning, forecast
from agents.methods import METHODS, Method
from agents.point.fitting import fit_point
from agents.quantiles.methods import fit_quantiles
from agents.scoring.quantiles import COVERAGES
from agents.settings import SiteSettings
from stream.cli.flags.parsing import parse_time
from stream.files.series.power import read_power
from stream.files.series.weather import read_weather
from stream.files.tables import ReadOptions
from stream.sources import feed

SITE = SiteSettings(name="farm")
START, UNTIL = parse_time("start", "2010-07-01"), parse_time("until", "2010-12-31")
SCORED = range(START, UNTIL, 7 * HOUR)
EIGHTY = COVERAGES.index(80)
BY_BAND = ("NPL 1-6 h", "NPL 7-24 h", "NMAE 1-6 h", "NMAE 7-24 h")
OVERALL = ("NRMSE", "CRPS", "Coverage error", "80% width", "80% interval score")


def tallies(history):
    """Each method's name and tally."""

    norms, ordinary = survey(SITE, history.until(START))

    @cache
    def fitted_pool(pool, direct):
        choice = "selector" if pool else "persistence"
        return fit_point(SITE, Method("", pool or "fast", choice, direct=direct), ordinary)

    @cache
    def fitted(method):
        backcaster, rows, measured = fitted_pool(
            None if method.choice == "persistence" else method.pool, method.direct
        )
        backcaster = replace(backcaster, model=replace(backcaster.model, choice=method.choice))
        quantiles = fit_quantiles(method.quantiles, backcaster.context(rows), measured)
        return Forecaster(backcaster.model, quantiles, method.calibrates, method.reports_mean, norms)

    @cache
    def learned(pool, choice):
        steps = walk(SITE, fitted(Method("", pool, choice)), history, START, UNTIL)
        return {now: learning for now, learning, _ in steps if now in SCORED}

    for name, method in METHODS.items():
        forecaster = fitted(replace(method, summary=""))
        learns = forecaster.calibrates or forecaster.point.selects
        states = learned(method.pool, method.choice) if learns else dict.fromkeys(SCORED, Learning())
        issued = {now: forecast(SITE, forecaster, states[now], held_at(history, now))[1] for now in SCORED}
        yield name, tally_of(history, issued)


def main():
    parser = data_parser(__doc__)
    parser.add_argument("--farm", type=int, default=1)
    arguments = parser.parse_args()
    options = ReadOptions(power_column=f"wp{arguments.farm}")
    power = read_power([arguments.data / "train.csv"], options)
    weather = read_weather([arguments.data / f"windforecasts_wf{arguments.farm}.csv"], options)
    print_heading("Method", *BY_BAND, *OVERALL)
    for name, sums in tallies(feed.history(SITE, power, weather, UNTIL + DAY)):
        near, far, whole = sums.scores(1, 6), sums.scores(7, 24), sums.scores()
        by_band = f"{near.pinball:.3f}", f"{far.pinball:.3f}", near.nmae, far.nmae
        intervals = whole.coverage_error, whole.sharpness[EIGHTY], whole.interval_score[EIGHTY]
        print_row(f"`{name}`", *by_band, whole.nrmse, whole.crps, *intervals)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
