"""Histories of a simulated farm, and ways to damage them."""

from dataclasses import replace
from functools import cache

import numpy as np

from agents.clock import DAY, HOUR
from agents.forecaster import Learning, fit_forecaster, forecast
from agents.intake.history import RECENT
from agents.intake.weather_book import MAX_REACH, U
from agents.ramps.model import fit_ramp_model
from agents.settings import SiteSettings
from agents.training import SiteModel
from stream.demo.simulation import START, simulate_farm
from stream.sources import feed

SITE = SiteSettings(name="simulated", capacity_mw=50)
SPLIT = START + 45 * DAY


def site(**changes):
    return SITE.model_copy(update=changes)


@cache
def whole_history(step=HOUR, days=65):
    farm = simulate_farm(days, step_s=step)
    return feed.history(site(step=step), farm.power, [farm.weather])


@cache
def fitted():
    """The default forecaster and its hindcast, trained until `SPLIT`."""
    return fit_forecaster(SITE, whole_history().until(SPLIT))


@cache
def trained():
    forecaster, hindcast = fitted()
    return SiteModel("simulated", SPLIT, forecaster, fit_ramp_model(SITE, hindcast))


def as_live(history, time):
    """What the live step holds at `time`."""
    known, count = history.until(time), RECENT // history.step
    return replace(
        known,
        start=time - (count - 1) * history.step,
        power=known.power[-count:],
        teaches=known.teaches[-count:],
        runs=tuple(run for run in known.runs if run.last_valid >= time - MAX_REACH),
    )


def predict(settings, forecaster, history, time=SPLIT):
    return forecast(settings, forecaster, Learning(), as_live(history, time))[1]


def width(prediction):
    """Of the 80% interval, by lead."""
    return prediction.quantiles[:, 89] - prediction.quantiles[:, 9]


def without_power(history, after=0):
    kept = history.times <= after
    return replace(history, power=np.where(kept, history.power, np.nan), teaches=history.teaches & kept)


def without_weather(history, after=0):
    return replace(history, runs=tuple(run for run in history.runs if run.available_at <= after))


def without_direction(history):
    runs = [replace(run, wind=run.wind.copy()) for run in history.runs]
    for run in runs:
        run.wind[:, U:] = np.nan
    return replace(history, runs=tuple(runs))


def with_second_source(history):
    """Adds a poorer copy of the weather, at two heights."""
    random, heights = np.random.default_rng(0), np.float32([0.6, 0.9])[:, None, None]
    copies = [
        replace(
            run,
            source="other",
            levels=("other/10m", "other/80m"),
            wind=run.wind * heights * np.float32(random.uniform(0.7, 1.3)),
        )
        for run in history.runs
    ]
    return replace(history, runs=(*history.runs, *copies))
