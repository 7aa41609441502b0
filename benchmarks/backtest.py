"""What the benchmarks of the methods share: the product's forecast step in a loop, without the ramps."""

import argparse
from pathlib import Path

import numpy as np

from agents.forecaster import Learning, forecast
from agents.intake.history import RECENT, History
from agents.intake.weather_book import MAX_REACH
from agents.scoring.quantiles import tally


def backtest(settings, forecaster, history, start, until):
    """The tally of the forecasts issued at every step from `start` up to `until`, against `history`."""
    steps = walk(settings, forecaster, history, start, until)
    return tally_of(history, {now: prediction for now, _, prediction in steps})


def walk(settings, forecaster, history, start, until):
    """For each step: its time, what had been learned before it, and its forecast."""
    learning = Learning()
    for now in range(start, until, settings.step):
        learned, prediction = forecast(settings, forecaster, learning, held_at(history, now))
        yield now, learning, prediction
        learning = learned


def tally_of(history, predictions):
    """`predictions` is by issue time."""
    point = np.array([prediction.point for prediction in predictions.values()])
    quantiles = np.array([prediction.quantiles for prediction in predictions.values()])
    return tally(point, quantiles, history.outcomes(np.array(list(predictions)), point.shape[1]))


def held_at(history, now):
    """What the live step would hold: the last day's readings, and the runs that are still of use."""
    first = now - RECENT + history.step
    steps = slice((first - history.start) // history.step, (now - history.start) // history.step + 1)
    runs = tuple(run for run in history.runs if run.available_at <= now <= run.last_valid + MAX_REACH)
    return History(first, history.step, history.power[steps], history.teaches[steps], runs)


def data_parser(description):
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    return parser


def print_heading(*titles):
    print_row(*titles)
    print("|" + "---|" * len(titles))


def print_row(*cells):
    texts = (f"{cell:.2f}" if isinstance(cell, float) else cell for cell in cells)
    print(f"| {' | '.join(texts)} |", flush=True)
