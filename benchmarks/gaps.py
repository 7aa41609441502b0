"""GEFCom2012 farm 1 with a fifth of its readings and weather runs removed in bursts.

    python benchmarks/gaps.py GEFCOM2012_FOLDER

The bursts fall in training and test periods alike. Forecasts are scored against the complete record,
so the hours without readings count too.
"""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from backtest import data_parser, print_heading, print_row
from farm_one import SPLIT, UNTIL, read_farm_one

from agents.settings import SiteSettings
from stream.replay.plan import plan_replay
from stream.replay.run import stream_history, train_models

SHARE = 0.2
LONGEST_READING_BURST = 48
LONGEST_RUN_BURST = 8


def bursts(count, longest, random):
    """Flags for SHARE of `count` items, in bursts of 1 to `longest`."""
    removed = np.zeros(count, bool)
    while removed.mean() < SHARE:
        start = random.integers(count)
        removed[start : start + random.integers(1, longest + 1)] = True
    return removed


def with_bursts(times, longest, random):
    """Which of `times` are kept. Training and test periods each lose their share."""
    seconds = np.array([time.timestamp() for time in times.unique().sort_values()])
    parts = (np.sum(seconds < SPLIT), np.sum((seconds >= SPLIT) & (seconds < UNTIL)))
    removed = np.concatenate([bursts(count, longest, random) for count in parts])
    return ~times.isin(times.unique().sort_values()[: len(removed)][removed])


def main():
    power, weather = read_farm_one(data_parser(__doc__).parse_args().data)
    settings, random = SiteSettings(name="farm"), np.random.default_rng(0)
    readings = power.frame[with_bursts(power.frame.index, LONGEST_READING_BURST, random)]
    runs = weather.frame[with_bursts(weather.frame.set_index("issue_time").index, LONGEST_RUN_BURST, random)]
    plan = plan_replay(settings, replace(power, frame=readings), [replace(weather, frame=runs)], SPLIT, UNTIL)
    plan = replace(plan, measured=plan_replay(settings, power, [weather], SPLIT, UNTIL).measured)
    with TemporaryDirectory() as out:
        scores = stream_history(plan, list(train_models(plan)), Path(out))
    print(f"{scores['issues']} forecasts for {plan.issues} hours; modes: {scores['modes']}\n")
    print_heading("Leads", "NPL", "Coverage error")
    for band in scores["bands"]:
        leads = f"{band['first_lead_h']:g}-{band['last_lead_h']:g} h"
        print_row(leads, band["gustline"]["pinball"], band["gustline"]["coverage_error"])


if __name__ == "__main__":
    main()
