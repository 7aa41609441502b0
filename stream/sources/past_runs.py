"""Downloads past runs from Open-Meteo into a file, and goes on from what that already holds."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd

from agents.clock import HOUR, to_seconds
from agents.errors import GustlineError
from agents.settings import Location
from stream.config.open_meteo import OpenMeteoSettings, WeatherModel
from stream.progress import progress
from stream.sources.open_meteo import MissingRun, OpenMeteo, Outage, open_meteo
from stream.sources.rate_limits import RateLimited
from stream.sources.run_file import RunFile

RETRY_AFTER_S: tuple[float, ...] = (1, 2, 4, 8, 16)

Tell = Callable[[str], None]


async def fetch_runs(
    settings: OpenMeteoSettings,
    models: Sequence[WeatherModel],
    place: Location,
    period: tuple[int, int],
    out: Path,
    tell: Tell,
) -> Counter[str]:
    """Counts the runs of the period as `fetched`, `known` from before, or `missing` from the archive."""
    file = RunFile(out, place)
    wanted = sorted(
        ((issue, model) for model in models for issue in _issue_times(settings, model, *period)),
        key=lambda run: run[0],
    )
    if not wanted:
        since = ", ".join(f"{model.name} since {model.archived_since}" for model in models)
        raise GustlineError(f"Open-Meteo has no run between --from and --until: it keeps {since}")
    new = [(issue, model) for issue, model in wanted if (model.name, issue) not in file.known]
    counts = Counter(known=len(wanted) - len(new))
    try:
        async with open_meteo(settings) as api:
            for issue, model in progress(new, "Fetching runs"):
                run = await _patiently(api, model, issue, place, tell)
                counts["fetched" if len(run) else "missing"] += 1
                if len(run):
                    file.add(model.name, run)
    except (Outage, RateLimited) as error:
        raise GustlineError(f"{error}. Run the same command later, and it goes on from here") from None
    finally:
        file.save()
    if counts["missing"] == len(wanted):
        raise GustlineError(f"Open-Meteo has none of the {len(wanted):,} runs, or no wind at this location")
    return counts


def _issue_times(settings: OpenMeteoSettings, model: WeatherModel, start: int, until: int) -> range:
    if settings.url is None:
        start = max(start, to_seconds(datetime.combine(model.archived_since, datetime.min.time(), UTC)))
    until = min(until, int(time.time()) - model.delay + 1)
    return range(-(-start // model.every) * model.every, until, model.every)


async def _patiently(
    api: OpenMeteo, model: WeatherModel, issue: int, place: Location, tell: Tell
) -> pd.DataFrame:
    """Empty if the run is not there."""
    pauses = iter(RETRY_AFTER_S)
    while True:
        try:
            return await api.past_run(model, issue, place)
        except MissingRun:
            return pd.DataFrame()
        except (Outage, RateLimited) as error:
            pause = next(pauses, None)
            wait = error.wait_s if isinstance(error, RateLimited) else pause
            if pause is None or wait is None or wait > HOUR:
                raise
            tell(f"{error}. Trying again in {wait:,.0f} s.")
            await asyncio.sleep(wait)
