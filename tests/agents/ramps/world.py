"""Simulated forecasts and power for the ramp tests."""

import numpy as np
from scipy.stats import norm

from agents.arrays import LEVELS
from agents.clock import HOUR, to_datetime
from agents.hindcast import Hindcast
from agents.intake.history import History
from agents.messages.forecast import Forecast
from agents.ramp_agent import RampState, ramp_agent
from agents.ramps.model import generic_ramp_model
from agents.settings import SiteSettings

MIDNIGHT = 1_720_051_200  # 4 July 2024
SITE = SiteSettings(name="north", capacity_mw=100)


def forecast(point, recent, at=0, spread=0.01, site=SITE, available=None, limit=None):
    """Issued `at` steps after midnight. Arguments are shares; a short one stays at its last value."""

    def by_lead(values):
        return np.pad(np.array(values, dtype=float), (0, site.leads), mode="edge")[: site.leads]

    def in_unit(values):
        return None if values is None else by_lead(values) * site.scale

    quantiles = np.clip(
        by_lead(point)[:, None] + by_lead([*np.atleast_1d(spread)])[:, None] * norm.ppf(LEVELS), 0, 1
    )
    running, most = by_lead(available or [1]), by_lead(limit or [1])
    return Forecast(
        site=site.name,
        id=f"forecast-{at}",
        issue_time=to_datetime(MIDNIGHT + at * site.step),
        step_s=site.step,
        unit=site.unit,
        capacity=site.scale,
        model_version="test",
        mode="normal",
        point=np.minimum(by_lead(point) * running, most) * site.scale,
        quantiles=np.minimum(quantiles * running[:, None], most[:, None]) * site.scale,
        model=["blend"] * site.leads,
        recent=np.array(recent, dtype=float) * site.scale,
        available=in_unit(available),
        limit=in_unit(limit),
    )


def play(forecasts, site=SITE, model=None):
    """The outlooks, the alerts and the last state."""
    model, state, outlooks, alerts = model or generic_ramp_model(site), RampState(), [], []
    for message in forecasts:
        state, (outlook, *news) = ramp_agent(site, model, state, message)
        outlooks.append(outlook)
        alerts += news
    return outlooks, alerts, state


class Farm:
    """Power that wanders at random, and forecasts that know half of each coming change.

    Their quantiles are `too_wide` times as wide as they should be.
    """

    def __init__(self, site, steps, too_wide=1.0):
        random = np.random.default_rng(0)
        size, memory = 0.07 * np.sqrt(site.step / HOUR), np.exp(-site.step / (10 * HOUR))
        parts = random.normal(0, size, (steps + site.leads, 2))
        for k in range(1, len(parts)):
            parts[k] += memory * parts[k - 1]
        known, unknown = parts.T
        leads = np.arange(1, site.leads + 1)
        self.site = site
        self.power = np.clip(0.45 + known + unknown, 0, 1)[:steps]
        self.point = 0.45 + known[np.arange(steps)[:, None] + leads] + unknown[:steps, None] * memory**leads
        self.spread = too_wide * size * np.sqrt(np.cumsum(memory ** (2 * leads - 2)))
        self.history = History(MIDNIGHT, site.step, self.power, np.ones(steps, dtype=bool), ())

    def hindcast(self, steps):
        quantiles = self.point[:steps, :, None] + self.spread[:, None] * norm.ppf(LEVELS)
        history = self.history.until(MIDNIGHT + steps * self.site.step)
        point = self.point[:steps].clip(0, 1)
        return Hindcast(history, history.times[:steps], point, quantiles.clip(0, 1), (None,) * steps)

    def forecasts(self, steps):
        for at in steps:
            recent = self.power[max(0, at + 1 - 24 * HOUR // self.site.step) : at + 1]
            message = forecast(self.point[at], recent, at, self.spread, self.site)
            yield message.model_copy(update={"point": message.point.clip(0, self.site.scale)})
