"""How much the default archive holds of a simulated hourly site, and what that takes in Redis."""

import asyncio
from pathlib import Path
from tempfile import TemporaryDirectory

from agents.clock import DAY
from agents.forecast_agent import SiteState, forecast_agent
from agents.messages.forecast import Forecast
from agents.messages.ramps import Alert, RampOutlook
from agents.ramp_agent import RampState, ramp_agent
from agents.settings import SiteSettings
from agents.training import train
from state.archive import Archive
from stream.demo.simulation import simulate_farm
from stream.links.connections import redis_client
from stream.links.embedded import embedded_servers
from stream.sources.feed import events, history


def outputs(training_days=45, days=30):
    farm = simulate_farm(training_days + days)
    settings = SiteSettings(name="north", capacity_mw=farm.capacity_mw)
    start = farm.start + training_days * DAY
    model = train(settings, history(settings, farm.power, [farm.weather], start))
    state, ramp_state = SiteState(), RampState()
    for time, event in events(settings, farm.power, [farm.weather], start):
        outcome = forecast_agent(settings, lambda _: model, state, event, time)
        state = outcome.state
        for forecast in outcome.forecasts:
            ramp_state, messages = ramp_agent(settings, model.ramps, ramp_state, forecast)
            yield from (forecast, *messages)


async def measure(url):
    async with redis_client(url) as redis:
        archive = Archive(redis, "")
        await archive.add(outputs())
        for kind in (Forecast, RampOutlook, Alert):
            print(f"{kind.__name__}: {len(await archive.read(kind, 'north', limit=1000))} messages kept")
        for key in sorted(await redis.keys()):
            print(f"{key.decode()}: {await redis.memory_usage(key, samples=0) / 1000:.1f} kB")


if __name__ == "__main__":
    with TemporaryDirectory() as folder, embedded_servers(Path(folder)) as servers:
        asyncio.run(measure(servers.redis))
