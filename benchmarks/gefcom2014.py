"""The wind track of GEFCom2014, by the competition's rules.

    python benchmarks/gefcom2014.py GEFCOM2014_FOLDER

Each month of 2013 is forecast at each of the ten farms from weather alone, after training on everything
before it. All ten farms' weather serves as sources, up to the end of that month. That is 120 trainings.
"""

import argparse
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from agents.clock import DAY, HOUR
from agents.forecaster import Learning, fit_forecaster, forecast
from agents.intake.history import History
from agents.pandas_times import seconds
from agents.scoring.quantiles import pinball
from agents.settings import SiteSettings
from stream.files.series.power import read_power
from stream.files.series.weather import read_weather
from stream.files.tables import ReadOptions
from stream.sources import feed

ZONES = range(1, 11)
MONTH_STARTS = pd.date_range("2013-01-01", "2014-01-01", freq="MS", tz="UTC")
SITE = SiteSettings(name="zone", weather_only=True)


def power_of(folder, zone):
    """December 2013 is in a file of its own."""
    power = read_power([folder / f"Task15_W_Zone{zone}.csv"], ReadOptions())
    december = read_power([folder / "solution15_W.csv"], ReadOptions(power_column=f"ZONEID={zone}"))
    return replace(power, frame=pd.concat([power.frame, december.frame]))


def all_runs(folder):
    files = [folder / f"{kind}15_W_Zone{zone}.csv" for zone in ZONES for kind in ("Task", "TaskExpVars")]
    return feed.history(SITE, power_of(folder, 1), read_weather(files, ReadOptions())).runs


def month_loss(power, runs, start, end):
    """Mean pinball loss over the month's measured hours. Each day is forecast at its midnight."""
    runs = [run for run in runs if run.last_valid <= end]
    known = tuple(run for run in runs if run.available_at <= start)
    forecaster, _ = fit_forecaster(SITE, replace(feed.history(SITE, power, [], start), runs=known))
    quantiles = []
    for midnight in range(start, end, DAY):
        in_reach = tuple(run for run in runs if run.available_at <= midnight <= run.last_valid + DAY)
        no_readings = History(midnight, HOUR, np.array([np.nan]), np.array([False]), in_reach)
        quantiles.append(forecast(SITE, forecaster, Learning(), no_readings)[1].quantiles)
    hours = pd.to_datetime(np.arange(start, end, HOUR) + HOUR, unit="s", utc=True)
    measured = power.frame["power"].reindex(hours).to_numpy()
    scored = np.isfinite(measured)
    return pinball(np.concatenate(quantiles)[scored], measured[scored]).mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    runs, powers = all_runs(folder), [power_of(folder, zone) for zone in ZONES]
    print("| Month | Pinball loss | Farms 1 to 10 |\n|---|---|---|")
    losses = []
    for month, (start, end) in zip(MONTH_STARTS, pairwise(seconds(MONTH_STARTS).tolist()), strict=False):
        losses.append([month_loss(power, runs, start, end) for power in powers])
        print_row(f"{month:%Y-%m}", losses[-1])
    print_row("Mean", np.mean(losses, axis=0))


def print_row(label, by_farm):
    print(f"| {label} | {np.mean(by_farm):.5f} | {' '.join(f'{loss:.4f}' for loss in by_farm)} |", flush=True)


if __name__ == "__main__":
    main()
