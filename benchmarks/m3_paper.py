"""Site C1 of the M3 paper: wind speed at 80 m on the NWTC M2 tower, one hour ahead, with no weather.

    python benchmarks/m3_paper.py NWTC_M2_CSV

As in the paper, the first two thirds of the series train and the last third tests, and NPL is the pinball
loss in percent of the highest speed. The paper has 2009-2012; this file has 2011-2012.
"""

import numpy as np
from backtest import backtest, data_parser, print_heading, print_row

from agents.clock import HOUR
from agents.forecaster import fit_forecaster
from agents.settings import TOP_SPEED, SiteSettings
from stream.files.series.power import read_power
from stream.files.tables import ReadOptions
from stream.sources import feed

SITE = SiteSettings(name="C1", target="speed", horizon=HOUR)
COMPARED = (
    "persistence",
    "m3",
    "m3-laplace",
    "laplace",
    "gaussian",
    "gamma",
    "noncentral-t",
    "quantile-regression",
    "auto",
)


def main():
    file = data_parser(__doc__).parse_args().data
    history = feed.history(SITE, read_power([file], ReadOptions(target="speed")), [])
    start, highest = int(history.times[2 * len(history.power) // 3]), np.nanmax(history.power)
    print(f"The highest speed is {highest * TOP_SPEED:.1f} m/s.\n")
    print_heading("Method", "NPL", "MAE, m/s", "MAPE, %", "Gain over persistence, %", "Coverage error")
    scores = {}
    for method in COMPARED:
        settings = SITE.model_copy(update={"method": method})
        forecaster, _ = fit_forecaster(settings, history.until(start))
        own = scores[method] = backtest(settings, forecaster, history, start, history.end).scores()
        gain = 100 * (1 - own.nmae / scores["persistence"].nmae)
        print_row(
            f"`{method}`",
            own.pinball / highest,
            own.nmae / 100 * TOP_SPEED,
            own.mape,
            gain,
            own.coverage_error,
        )


if __name__ == "__main__":
    main()
