"""A simulated farm with a trained model, and its next days with trouble in them."""

from dataclasses import replace
from functools import cache, cached_property

import numpy as np
import pandas as pd

from agents.clock import DAY, HOUR, to_datetime, to_seconds
from agents.forecast_agent import SiteState, forecast_agent
from agents.ramp_agent import RampState, ramp_agent
from agents.scoring.quantiles import pinball
from agents.settings import SiteSettings
from agents.training import train
from stream.demo.simulation import START, simulate_farm
from stream.sources import feed

SPLIT = START + 40 * DAY
CAPACITY = 100


class Troubled:
    def __init__(self, step):
        self.site = SiteSettings(name="simulated", capacity_mw=CAPACITY, step=step, horizon="6h")
        self.farm = simulate_farm(56, seed=1, capacity_mw=CAPACITY, step_s=self.site.step)
        self.power, self.runs = self.farm.power.frame, self.farm.weather.frame

    @cached_property
    def model(self):
        return train(self.site, self.history())

    @cached_property
    def windy(self):
        """The start of the ten hours after the split in which power stays highest."""
        lowest = (
            self.power["power"][to_datetime(SPLIT + DAY) :][: 12 * DAY // self.site.step].rolling("10h").min()
        )
        return to_seconds(lowest[11 * HOUR // self.site.step :].idxmax()) // HOUR * HOUR - 8 * HOUR

    def history(self, power=None, runs=None, site=None):
        return feed.history(site or self.site, *self._tables(power, runs), SPLIT)

    def with_power(self, first, hours, change, **columns):
        """`change` turns the readings from `first` on, and `columns` are reported with them."""
        power = self.power.copy()
        during = (power.index >= to_datetime(first)) & (power.index < to_datetime(first + hours * HOUR))
        power.loc[during, "power"] = change(power.loc[during, "power"])
        return power.assign(**{name: np.where(during, value, np.nan) for name, value in columns.items()})

    def with_wind(self, first, hours, change, of="issue_time", runs=None):
        runs = (self.runs if runs is None else runs).copy()
        speed = np.hypot(runs["u_100m"], runs["v_100m"]).clip(lower=0.01)
        during = runs[of].between(to_datetime(first), to_datetime(first + hours * HOUR), "left")
        runs.loc[during, ["u_100m", "v_100m"]] = runs[["u_100m", "v_100m"]].mul(change(speed) / speed, axis=0)
        return runs

    def forecasts(self, first, hours, power=None, runs=None, model=None, site=None):
        site, model, state, issued = site or self.site, model or self.model, SiteState(), []
        for time, event in feed.events(site, *self._tables(power, runs), first - DAY, first + hours * HOUR):
            outcome = forecast_agent(site, lambda time: model if time >= first else None, state, event, time)
            state = outcome.state
            issued += outcome.forecasts
        return issued

    def ramps(self, forecasts):
        state, outlooks, alerts = RampState(), [], []
        for forecast in forecasts:
            state, (outlook, *news) = ramp_agent(self.site, self.model.ramps, state, forecast)
            outlooks.append(outlook)
            alerts += news
        return outlooks, alerts

    def outcomes(self, forecasts, power=None):
        """[issue, lead]"""
        times = np.array([to_seconds(one.issue_time) for one in forecasts])
        valid = times[:, None] + self.site.step * np.arange(1, self.site.leads + 1)
        series = (self.power if power is None else power)["power"]
        return (
            series.reindex(pd.to_datetime(valid.ravel(), unit="s", utc=True)).to_numpy().reshape(valid.shape)
        )

    def loss(self, forecasts, power=None):
        quantiles = np.concatenate([one.quantiles for one in forecasts])
        return pinball(quantiles, self.outcomes(forecasts, power).ravel()).mean()

    def after(self, forecasts, hours):
        return forecasts[int(hours * HOUR) // self.site.step :]

    def _tables(self, power, runs):
        return (
            replace(self.farm.power, frame=self.power if power is None else power),
            [replace(self.farm.weather, frame=self.runs if runs is None else runs)],
        )


troubled = cache(Troubled)
