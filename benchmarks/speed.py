"""Gustline and the LightGBM baseline side by side on GEFCom2012 farm 1, one thread each.

    python benchmarks/speed.py GEFCOM2012_FOLDER

Times are wall-clock, with the compiled kernels already cached. Run it on a quiet machine.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import statistics
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import lightgbm_baseline as baseline
from backtest import data_parser, print_heading, print_row
from farm_one import SPLIT, UNTIL, read_farm_one

from agents.clock import DAY
from agents.messages.forecast import Forecast
from agents.settings import SiteSettings
from agents.training import train
from stream.replay import in_process
from stream.replay.plan import plan_replay
from stream.replay.run import stream_history
from stream.sources import feed

SETTINGS = SiteSettings(name="farm", retrain="never")
YEAR_START = UNTIL - 365 * DAY
ROUNDS = 5


def timed(function, *arguments):
    started = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - started, result


def count_steps(model, events):
    return sum(isinstance(output, Forecast) for output in in_process.run(SETTINGS, [model], events))


def events_between(power, weather, start, until):
    return list(feed.events(SETTINGS, power, [weather], start, until, deadlines=True))


def compare(power, weather):
    """Training on a year, then the time per forecast in alternating rounds."""
    train(SETTINGS, feed.history(SETTINGS, power, [weather], SPLIT - 340 * DAY))
    intake_s, history = timed(feed.history, SETTINGS, power, [weather], SPLIT)
    training_s, model = timed(train, SETTINGS, history)
    inputs, targets = baseline.inputs_and_targets(history)
    baseline_s, boosters = timed(baseline.fit, inputs, targets)
    print_row(
        "Training on a year, with intake (s)",
        intake_s + training_s,
        baseline_s,
        (intake_s + training_s) / baseline_s,
    )

    events, issues = events_between(power, weather, SPLIT, SPLIT + 30 * DAY), inputs[-300:]
    ours, theirs = [], []
    for _ in range(ROUNDS):
        seconds, steps = timed(count_steps, model, events)
        ours.append(1000 * seconds / steps)
        seconds, _ = timed(lambda: [baseline.predict(boosters, issue) for issue in issues])
        theirs.append(1000 * seconds / len(issues))
    ours, theirs = statistics.median(ours), statistics.median(theirs)
    print_row("One full step (ms)", ours, theirs, ours / theirs)


def replay_year(folder, model):
    """Runs in a process of its own, so that the peak of memory is the replay's."""
    started = time.perf_counter()
    power, weather = read_farm_one(folder)
    with TemporaryDirectory() as out:
        stream_history(plan_replay(SETTINGS, power, [weather], YEAR_START, UNTIL), [model], Path(out))
    peak = next(line for line in Path("/proc/self/status").read_text().splitlines() if "VmHWM" in line)
    return time.perf_counter() - started, int(peak.split()[1]) / 1000


def compare_replay(folder, power, weather):
    model = train(SETTINGS, feed.history(SETTINGS, power, [weather], YEAR_START))
    steps_s, _ = timed(count_steps, model, events_between(power, weather, YEAR_START, UNTIL))
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        replay_s, megabytes = pool.submit(replay_year, folder, model).result()
    print_row("Replay of a year, against the sum of its steps (s)", replay_s, steps_s, replay_s / steps_s)
    print_row("Peak memory of that replay (MB)", f"{megabytes:.0f}", "", "")


def time_help():
    command = [Path(sys.executable).with_name("gustline"), "--help"]
    runs = [timed(subprocess.check_output, command)[0] for _ in range(9)]
    print_row("`gustline --help` (s)", statistics.median(runs), "", "")


def main():
    folder = data_parser(__doc__).parse_args().data
    power, weather = read_farm_one(folder)
    print_heading("Measure", "Gustline", "Against", "Ratio")
    compare(power, weather)
    compare_replay(folder, power, weather)
    time_help()


if __name__ == "__main__":
    main()
