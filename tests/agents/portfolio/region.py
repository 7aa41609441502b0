"""Simulated farms whose true distribution is known, and whose own forecasts are exactly calibrated."""

import numpy as np
from scipy.signal import lfilter
from scipy.special import expit, ndtri

from agents.arrays import LEVELS
from agents.clock import HOUR, to_datetime
from agents.messages.forecast import Forecast
from agents.portfolio.joining import contributions
from agents.portfolio.roster import portfolio_of
from agents.portfolio_agent import PortfolioState, portfolio_agent
from agents.settings import PortfolioSettings, SiteSettings

START, LEADS, CAPACITY, MEMORY = 1_700_000_000 // HOUR * HOUR, 8, 10.0, 0.85
KEPT = MEMORY ** np.arange(1, LEADS + 1)


def total_of(names, **ramps):
    sites = {name: SiteSettings(name=name, capacity_mw=CAPACITY, horizon=LEADS * HOUR) for name in names}
    return portfolio_of(PortfolioSettings(name="total", sites=tuple(names), ramps=ramps), sites)


def contribution(name, hour, quantiles, recent, **fields):
    """`quantiles` [lead, 99] and `recent` are in MW."""
    forecast = Forecast(
        site=name,
        id="any",
        issue_time=to_datetime(START + hour * HOUR),
        step_s=HOUR,
        unit="MW",
        capacity=CAPACITY,
        model_version="exact",
        point=quantiles[:, 49],
        quantiles=quantiles,
        model=["exact"] * len(quantiles),
        recent=np.broadcast_to(recent, 24),
        **{"mode": "normal"} | fields,
    )
    return next(contributions(forecast, ["total"]))


def sure(name, hour, path, recent=None, **fields):
    """A forecast of `path` MW, give or take 0.1."""
    path = np.broadcast_to(np.asarray(path, float), LEADS)
    quantiles = (path[:, None] + 0.1 * (path[:, None] > 0) * ndtri(LEVELS)).clip(0, CAPACITY)
    return contribution(name, hour, quantiles, path[0] if recent is None else recent, **fields)


def run(portfolio, events, state=None):
    """The last state, and all messages."""
    state, messages = state or PortfolioState(), []
    for event in events:
        state, told, *_ = portfolio_agent(portfolio, state, event)
        messages += told
    return state, messages


def of_type(messages, kind):
    return [message for message in messages if message.type == kind]


class Region:
    """Each farm's power is a logistic function of an autoregression, whose shocks have this correlation."""

    def __init__(self, correlation, hours, seed=0):
        self.names = [f"farm {number:03}" for number in range(len(correlation))]
        self.mixing, self.hours = np.linalg.cholesky(correlation), hours
        self.random = np.random.default_rng(seed)
        shocks = self.mixing @ self.random.standard_normal((len(correlation), 24 + hours + LEADS))
        self.wind = lfilter([np.sqrt(1 - MEMORY**2)], [1, -MEMORY], shocks)
        self.power = CAPACITY * expit(self.wind)

    def events(self):
        for hour in range(self.hours):
            for name, wind, power in zip(self.names, self.wind, self.power, strict=True):
                ahead = (wind[hour + 23] * KEPT)[:, None] + np.sqrt(1 - KEPT**2)[:, None] * ndtri(LEVELS)
                yield contribution(name, hour, CAPACITY * expit(ahead), power[hour : hour + 24])

    def outcomes(self):
        """[hour, lead] of the total."""
        return self.power.sum(axis=0)[24 + np.arange(self.hours)[:, None] + np.arange(LEADS)]

    def true_width(self, hour):
        """[lead]: of the total's 80% interval."""
        shocks = self.mixing @ self.random.standard_normal((len(self.names), 2000))
        wind = (
            self.wind[:, hour + 23, None] * KEPT[:, None, None] + np.sqrt(1 - KEPT**2)[:, None, None] * shocks
        )
        return np.diff(np.quantile(CAPACITY * expit(wind).sum(axis=1), [0.1, 0.9], axis=1), axis=0)[0]
