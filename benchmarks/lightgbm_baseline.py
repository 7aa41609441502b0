"""The usual way to get quantiles: one LightGBM model for each of 13 levels, 250 trees each."""

import numpy as np
from lightgbm import LGBMRegressor

from agents.clock import HOUR
from agents.intake.weather_book import EARLIER_SPEED, SPEED, U, V, level_names, wind_as_of

LEVELS = (0.01, 0.05, *(tenth / 10 for tenth in range(1, 10)), 0.95, 0.99)
LEADS = np.arange(1, 25)
AROUND = 3
SETTINGS = {"n_estimators": 250, "learning_rate": 0.05, "min_child_samples": 200, "colsample_bytree": 0.6}


def inputs_and_targets(history):
    """[issue, lead, 21] and [issue, lead]. The target is the departure from decayed persistence."""
    times = history.times[48:-24]
    wind = wind_as_of(history.runs, level_names(history.runs), times, HOUR, -AROUND, 24 + AROUND)[:, 0]
    valid, recent = LEADS + AROUND, history.recent(times, 7)
    speed, changes = wind[:, SPEED], np.diff(recent)
    nearby = [speed[:, valid + shift] for shift in range(-AROUND, AROUND + 1)]
    by_issue = [*recent[:, -3:].T, recent.mean(1), changes[:, -1], abs(changes).mean(1), speed[:, AROUND]]
    by_lead = [
        LEADS,
        *nearby,
        np.mean(nearby, axis=0),
        speed[:, valid] - speed[:, [AROUND]],
        wind[:, EARLIER_SPEED, valid],
        *(wind[:, channel, valid] / np.maximum(speed[:, valid], 0.1) for channel in (U, V)),
        (times[:, None] // HOUR + LEADS) % 24,
    ]
    inputs = np.stack(np.broadcast_arrays(*(column[:, None] for column in by_issue), *by_lead), axis=2)
    return inputs, history.outcomes(times, 24) - recent[:, -1:] * np.exp(-LEADS / 6)


def fit(inputs, targets):
    """On every row up to 6 h and a quarter of the others."""
    drawn = np.random.default_rng(0).random(targets.shape) < 0.25
    rows = (drawn | (LEADS <= 6)) & np.isfinite(targets)
    return [
        LGBMRegressor(objective="quantile", alpha=level, n_jobs=1, verbose=-1, **SETTINGS)
        .fit(inputs[rows], targets[rows])
        .booster_
        for level in LEVELS
    ]


def predict(boosters, issue):
    return [booster.predict(issue, num_threads=1) for booster in boosters]
