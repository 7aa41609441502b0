"""Drives the agents directly, with their state in memory."""

from collections.abc import Iterable, Iterator, Sequence

from agents.errors import GustlineError
from agents.forecast_agent import SiteState, forecast_agent
from agents.messages.forecast import Forecast
from agents.messages.inputs import WeatherRun
from agents.messages.ramps import Alert, RampOutlook
from agents.messages.rejection import Rejection
from agents.portfolio.joining import Joining
from agents.portfolio.roster import Portfolio
from agents.portfolio_agent import PortfolioState, portfolio_agent
from agents.ramp_agent import RampState, ramp_agent
from agents.settings import SiteSettings
from agents.training import SiteModel
from stream.sources.feed import Timed

Output = Forecast | RampOutlook | Alert | Rejection


def run(settings: SiteSettings, models: Sequence[SiteModel], events: Iterable[Timed]) -> Iterator[Output]:
    """Stream events through both agents. Models are oldest first, each active from its `trained_until`."""
    by_version = {model.version: model for model in models}

    def model_at(time: int) -> SiteModel | None:
        return next((model for model in reversed(models) if model.trained_until <= time), None)

    state, ramp_state = SiteState(), RampState()
    for time, event in events:
        try:
            outcome = forecast_agent(settings, model_at, state, event, time)
        except GustlineError as error:
            topic = "weather" if isinstance(event, WeatherRun) else "scada"
            yield Rejection.of(event.to_json(), topic, settings.name, str(error))
            continue
        state = outcome.state
        for forecast in outcome.forecasts:
            yield forecast
            ramp_model = by_version[forecast.model_version].ramps
            ramp_state, messages = ramp_agent(settings, ramp_model, ramp_state, forecast)
            yield from messages


def run_portfolio(portfolio: Portfolio, events: Iterable[tuple[int, Joining]]) -> Iterator[Output]:
    state = PortfolioState()
    for _, event in events:
        state, messages, *_ = portfolio_agent(portfolio, state, event)
        yield from messages
