"""A client of Open-Meteo's API, for whole runs with their issue times.

The key travels in the URL, so no error here quotes a URL or carries the error that caused it.
"""

import asyncio
import json
import re
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Any

import httpx
import numpy as np
import pandas as pd

from agents.clock import DAY, HOUR, MINUTE, to_datetime
from agents.errors import GustlineError
from agents.settings import MAX_HORIZON, Location
from stream.config.open_meteo import OpenMeteoSettings, WeatherModel
from stream.files.text.units import unit_named
from stream.files.values.zones import as_utc
from stream.logs import keep_secret, redact
from stream.sources.rate_limits import FREE_LIMITS, Allowance, RateLimited

CREDIT = "Weather data by Open-Meteo.com (https://open-meteo.com/), under CC BY 4.0."
SETTLING = 10 * MINUTE
"""After a run is announced, it takes this long to reach all of Open-Meteo's servers."""
BEYOND_HORIZON = 2 * DAY
"""A run is still in use when it is many hours old, and models look past their horizon."""

_TIMEOUT_S = 45
_MOST_PLACES = 100
_MOST_CALLS_AT_ONCE = 300
_WAITS = {"Minutely": MINUTE, "Hourly": 15 * MINUTE, "Daily": 2 * HOUR}
_SHORT_WAIT_S = 5


class Outage(GustlineError):
    """The same call may work later."""


class RefusedCall(GustlineError):
    """The same call will not work later."""


class MissingRun(RefusedCall):
    """The archive does not have it."""


@dataclass(frozen=True)
class RunTimes:
    issue_time: int
    available_at: int


def calls_for(model: WeatherModel) -> float:
    """What one place counts for against the limits."""
    return max(1, 2 * len(model.heights) * model.members / 10)


def places_at_once(model: WeatherModel) -> int:
    return min(_MOST_PLACES, int(_MOST_CALLS_AT_ONCE / calls_for(model)))


def address(settings: OpenMeteoSettings, host: str, is_counted: bool = True) -> str:
    if settings.url:
        return str(settings.url).rstrip("/").removesuffix("/forecast").removesuffix("/v1")
    return f"https://{'customer-' * (is_counted and bool(settings.api_key))}{host}.open-meteo.com"


class OpenMeteo:
    """A run is a frame as in `WeatherTable`, which is empty where the model has no wind."""

    def __init__(self, settings: OpenMeteoSettings, http: httpx.AsyncClient) -> None:
        self._settings, self._http = settings, http
        self._key = {"apikey": settings.api_key.get_secret_value()} if settings.api_key else {}
        keep_secret(*self._key.values(), str(httpx.QueryParams(self._key)))
        self._allowance = Allowance({} if self._key else FREE_LIMITS)

    async def newest(self, model: WeatherModel) -> RunTimes | None:
        """None while the model's grids are at different runs."""
        base = address(self._settings, _live_host(model), is_counted=False)
        key = self._key if self._settings.url else {}
        try:
            metas = [await self._get(f"{base}/data/{grid}/static/meta.json", key) for grid in model.grids]
            issued = {int(meta["last_run_initialisation_time"]) for meta in metas}
            available = max(int(meta["last_run_availability_time"]) for meta in metas)
        except (KeyError, TypeError, ValueError):
            raise Outage("Open-Meteo does not say when the last run was made") from None
        return RunTimes(issued.pop(), available + SETTLING) if len(issued) == 1 else None

    async def newest_run(
        self, model: WeatherModel, run: RunTimes, places: Sequence[Location], horizon: int
    ) -> list[pd.DataFrame]:
        """For each place. The answer does not say which run it is, so check that `newest` is still `run`."""
        today, last = int(time.time()) // DAY, run.issue_time + horizon + BEYOND_HORIZON
        days = {
            "past_days": max(0, today - run.issue_time // DAY),
            "forecast_days": max(1, last // DAY - today + 1),
        }
        path = "ensemble" if model.members > 1 else "forecast"
        runs = await self._runs(
            f"{address(self._settings, _live_host(model))}/v1/{path}", model, places, days
        )
        return [_as_run(wind.loc[run.issue_time : last], run) for wind in runs]

    async def past_run(self, model: WeatherModel, issue_time: int, place: Location) -> pd.DataFrame:
        """The API does not keep when past runs came, so each is taken to be as late as they usually are."""
        which = {
            "run": f"{to_datetime(issue_time):%Y-%m-%dT%H:%M}",
            "forecast_hours": (MAX_HORIZON + BEYOND_HORIZON) // HOUR + 1,
        }
        url = f"{address(self._settings, 'single-runs-api')}/v1/forecast"
        (wind,) = await self._runs(url, model, [place], which)
        if len(wind) and wind.index[0] != issue_time:
            raise RefusedCall("the server does not keep single runs: its answer starts at another time")
        return _as_run(wind, RunTimes(issue_time, issue_time + model.delay))

    async def _runs(
        self, url: str, model: WeatherModel, places: Sequence[Location], which: dict[str, Any]
    ) -> list[pd.DataFrame]:
        query = {
            "latitude": ",".join(f"{place[0]:.4f}" for place in places),
            "longitude": ",".join(f"{place[1]:.4f}" for place in places),
            "models": model.name,
            "hourly": ",".join(f"wind_{kind}_{h}m" for h in model.heights for kind in ("speed", "direction")),
            "wind_speed_unit": "ms",
            "timeformat": "unixtime",
            "timezone": "GMT",
            # The default is a cell on land, which is wrong for a farm at sea.
            "cell_selection": "nearest",
        }
        await self._allowance.spend(calls_for(model) * len(places))
        answer = await self._get(url, query | which | self._key)
        answers = answer if isinstance(answer, list) else [answer]
        try:
            pairs = list(zip(answers, places, strict=True))
            return await asyncio.to_thread(lambda: [_wind(one, model) for one, _ in pairs])
        except (AttributeError, KeyError, TypeError, ValueError):
            raise Outage("Open-Meteo's answer is not the wind that was asked for") from None

    async def _get(self, url: str, query: dict[str, Any]) -> Any:
        try:
            async with asyncio.timeout(_TIMEOUT_S):
                response = await self._http.get(url, params=query)
        except (httpx.HTTPError, TimeoutError) as error:
            raise Outage(f"{httpx.URL(url).host} does not answer ({type(error).__name__})") from None
        return await asyncio.to_thread(_content, response)


@asynccontextmanager
async def open_meteo(settings: OpenMeteoSettings) -> AsyncIterator[OpenMeteo]:
    async with httpx.AsyncClient(timeout=None) as http:
        yield OpenMeteo(settings, http)


def _live_host(model: WeatherModel) -> str:
    return "ensemble-api" if model.members > 1 else "api"


def _content(response: httpx.Response) -> Any:
    """An error may come with status 200, as plain text in the middle of the JSON."""
    text, status = response.text, response.status_code
    try:
        # A place that the model does not cover has the coordinates `nan`.
        content = json.loads(re.sub(r"(?<=[:,[])\s*-?nan\b", "null", text))
    except ValueError:
        reason = "".join(text.partition("Unexpected error")[1:]) or "the answer is not JSON, or is cut short"
    else:
        if status == 200 and not (isinstance(content, dict) and content.get("error")):
            return content
        reason = str(content.get("reason") if isinstance(content, dict) else content)
    said = f"Open-Meteo answered {status}: " + "".join(filter(str.isprintable, redact(reason)))[:200]
    if "modelRunUnavailable" in reason or "model run is not available" in reason:
        raise MissingRun(said)
    if status == 429:
        raise RateLimited(said, _WAITS.get(reason.partition(" ")[0], _SHORT_WAIT_S))
    raise RefusedCall(said) if 300 <= status < 500 and status != 408 else Outage(said)


def _wind(answer: Any, model: WeatherModel) -> pd.DataFrame:
    """By valid time in seconds. An ensemble has a column for each member, and gives their mean and spread."""
    hourly, wind = answer.get("hourly", {"time": []}), {}
    for height in model.heights:
        names = [name for name in hourly if name.startswith(f"wind_speed_{height}m")]
        unit = unit_named(answer["hourly_units"][names[0]]) if names else None
        if unit is None:  # It is "undefined" for a variable that the model lacks.
            continue
        speeds = pd.DataFrame(np.array([hourly[name] for name in names], float) * unit.factor)
        angles = np.radians(np.array([hourly[name.replace("speed", "direction")] for name in names], float))
        east, north = ((speeds.clip(lower=0.01) * part(angles)).mean() for part in (np.sin, np.cos))
        wind[f"speed_{height}m"] = speeds.mean()
        wind[f"direction_{height}m"] = np.degrees(np.arctan2(east, north)).round(1) % 360
        wind[f"spread_{height}m"] = speeds.std()
    return (
        pd.DataFrame(wind, range(len(hourly["time"]))).set_axis(np.array(hourly["time"], np.int64)).round(2)
    )


def _as_run(wind: pd.DataFrame, run: RunTimes) -> pd.DataFrame:
    wind = wind[wind.filter(like="speed").notna().any(axis=1)].dropna(how="all", axis=1)
    times = pd.DataFrame(vars(run) | {"valid_time": wind.index})
    return pd.DataFrame({name: as_utc(times[name]) for name in times}).join(wind.reset_index(drop=True))
