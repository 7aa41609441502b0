"""The selector against the blend, on ordinary days and with trouble injected. NPL in percent of capacity.

    python benchmarks/selector.py GEFCOM2012_FOLDER

Farms 1-4 are trained on the 180 days to 2010-09-01. The trouble starts then, and days 6 to 20 are scored.
"""

from dataclasses import replace

import numpy as np
from backtest import data_parser, print_heading, print_row, tally_of, walk

from agents.clock import DAY
from agents.forecaster import fit_forecaster
from agents.intake.weather_book import SPEED
from agents.settings import SiteSettings
from stream.cli.flags.parsing import parse_time
from stream.files.series.power import read_power
from stream.files.series.weather import read_weather
from stream.files.tables import ReadOptions
from stream.sources import feed

SITE, SPLIT = SiteSettings(name="farm"), parse_time("split", "2010-09-01")


def giving(share):
    return lambda history: replace(history, power=history.power * np.where(history.times > SPLIT, share, 1))


def with_speeds(change):
    def changed(run):
        speed = run.wind[:, [SPEED]].clip(min=0.01)
        return replace(run, wind=run.wind * change(speed) / speed) if run.available_at >= SPLIT else run

    return lambda history: replace(history, runs=tuple(map(changed, history.runs)))


CASES = {
    "Ordinary days": giving(1),
    "Half the farm out, unreported": giving(0.5),
    "Forecast wind 3 m/s too high": with_speeds(lambda speed: speed + 3),
    "Forecast wind 30% too low": with_speeds(lambda speed: 0.7 * speed),
}


def losses(folder, farm):
    """[case, (auto, blend)]"""
    power = read_power([folder / "train.csv"], ReadOptions(power_column=f"wp{farm}"))
    weather = read_weather([folder / f"windforecasts_wf{farm}.csv"], ReadOptions())
    history = feed.history(SITE, power, weather, SPLIT + 21 * DAY).after(SPLIT - 180 * DAY)
    auto, _ = fit_forecaster(SITE, history.until(SPLIT))
    blend = replace(auto, point=replace(auto.point, choice="blend"))

    def loss(forecaster, troubled):
        steps = walk(SITE, forecaster, troubled, SPLIT, SPLIT + 20 * DAY)
        return (
            tally_of(troubled, {now: one for now, _, one in steps if now >= SPLIT + 5 * DAY}).scores().pinball
        )

    return [
        [loss(forecaster, trouble(history)) for forecaster in (auto, blend)] for trouble in CASES.values()
    ]


def main():
    folder = data_parser(__doc__).parse_args().data
    print_heading("Case", "`auto`", "`blend`")
    for case, pair in zip(
        CASES, np.mean([losses(folder, farm) for farm in range(1, 5)], axis=0), strict=True
    ):
        print_row(case, *(f"{loss:.3f}" for loss in pair))


if __name__ == "__main__":
    main()
