"""Simulated forecasts whose true distribution is known."""

import numpy as np
from scipy import stats

from agents.arrays import LEVELS
from agents.clock import HOUR
from agents.quantiles.context import Context


def forecasts(issues, leads_h=(1, 12), seed=0, scale=1.0, missing=0.0):
    """A context, its outcomes and their true quantiles.

    Errors are normal, cut off at 0 and 1. They grow with the lead and the disagreement, and are twice as
    large in the `missing` share of rows that has no weather.
    """
    random, count = np.random.default_rng(seed), issues * len(leads_h)
    lead_h = np.tile(np.array(leads_h, float), issues)
    point, disagreement = scale * random.beta(0.9, 1.5, count), random.uniform(0.01, 0.04, count)
    no_weather = random.random(count) < missing
    sigma = scale * 2.5 * disagreement * lead_h**0.35 * (1 + no_weather)
    context = Context(
        issue_time=np.arange(issues).repeat(len(leads_h)) * HOUR,
        lead_h=lead_h,
        point=point,
        disagreement=disagreement,
        latest=random.normal(point, sigma).clip(0, 1),
        volatility=random.uniform(0, 0.1, count),
        last_error=random.normal(0, 0.06 * scale, count),
        no_power=np.zeros(count, bool),
        no_weather=no_weather,
        inputs=np.column_stack([15 * point, random.normal(size=count)]),
        features=random.normal(size=(count, 2)),
    )
    truth = point[:, None] + sigma[:, None] * stats.norm.ppf(LEVELS)
    return context, random.normal(point, sigma).clip(0, 1), truth.clip(0, 1)


def width(quantiles):
    """Of the 80% interval, on average."""
    return (quantiles[:, 89] - quantiles[:, 9]).mean()


def assert_tidy(quantiles):
    assert (np.diff(quantiles) >= 0).all() and (quantiles >= 0).all() and (quantiles <= 1).all()
