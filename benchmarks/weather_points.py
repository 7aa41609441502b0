"""What weather from around a farm adds to that of the farm's own point.

    python benchmarks/weather_points.py GEFCOM2012_FOLDER GEFCOM2014_FOLDER

No public set has both a grid of runs and a farm's power, so other farms' weather stands in for the points
around: at most four, those most like the farm's own in training, at their greatest height alone. The
periods end before those that the accuracy figures are measured on. Losses are pinball in % of capacity.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
from backtest import data_parser, print_heading, print_row

from agents.forecaster import fit_forecaster, loss_since
from agents.settings import SiteSettings
from stream.cli.flags.parsing import parse_time
from stream.files.series.power import read_power
from stream.files.series.weather import read_weather
from stream.files.tables import ReadOptions
from stream.sources import feed

SITE = SiteSettings(name="farm")


def compare(label, powers, files, top, split, until):
    split, until = parse_time("split", split), parse_time("until", until)
    own = [read_weather([file], ReadOptions())[0] for file in files]
    tops = [
        replace(table, source=file.stem, frame=table.frame.filter(regex=f"_time$|^[uv]{top}$"))
        for table, file in zip(own, files, strict=True)
    ]
    speeds = [np.hypot(table.frame[f"u{top}"], table.frame[f"v{top}"])[:4000] for table in tops]
    changes = []
    for farm, power in enumerate(powers):
        likest = np.argsort([-speeds[farm].corr(other) for other in speeds])
        losses = []
        for around in ([], [tops[other] for other in likest if other != farm][:4]):
            history = feed.history(SITE, power, [own[farm], *around], until)
            forecaster, _ = fit_forecaster(SITE, history.until(split))
            losses.append(100 * loss_since(SITE, forecaster, history, split))
        changes.append(100 * (losses[1] / losses[0] - 1))
        print_row(f"{label}, farm {farm + 1}", *losses, changes[-1])
    print_row(f"{label}, mean", "", "", float(np.mean(changes)))


def main():
    parser = data_parser(__doc__)
    parser.add_argument("gefcom2014", type=Path)
    flags = parser.parse_args()
    print_heading("Farm", "Own point", "With points around", "Change, %")
    powers = [read_power([flags.data / "train.csv"], ReadOptions(power_column=f"wp{n}")) for n in range(1, 5)]
    files = [flags.data / f"windforecasts_wf{n}.csv" for n in range(1, 5)]
    compare("GEFCom2012", powers, files, "", "2010-03-01", "2010-06-30")
    files = [flags.gefcom2014 / f"Task15_W_Zone{n}.csv" for n in range(1, 11)]
    powers = [read_power([file], ReadOptions()) for file in files]
    compare("GEFCom2014", powers, files, "_100m", "2012-09-01", "2012-12-31")


if __name__ == "__main__":
    main()
