"""Flag values become settings, or one line that says what is wrong with them."""

import re
from datetime import UTC, datetime
from typing import Any

from pydantic import ValidationError

from agents.clock import DAY, format_duration, parse_duration, to_seconds
from agents.errors import GustlineError
from agents.messages.base import explain
from agents.methods import method_named
from agents.settings import Location, SiteSettings
from stream.files.tables import PowerTable

_MEGAWATTS = {"w": 1e-6, "kw": 1e-3, "mw": 1.0, "gw": 1e3, "": 1.0}


def parse_time(flag: str, text: str) -> int:
    """An ISO date or time; UTC unless it has an offset."""
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise GustlineError(
            f"{flag}: {text!r} is not a time such as 2024-07-01 or 2024-07-01T06:00"
        ) from None
    if not 1970 < moment.year < 2200:
        raise GustlineError(f"{flag}: the year must be between 1971 and 2199")
    return to_seconds(moment if moment.tzinfo else moment.replace(tzinfo=UTC))


def parse_delay(text: str) -> int:
    try:
        return parse_duration(text)
    except ValueError as error:
        raise GustlineError(f"--weather-delay: {error}") from None


def parse_capacity(text: str) -> float:
    """MW, which is also the unit of a bare number."""
    match = re.fullmatch(r"\s*(\d+(?:\.\d*)?|\.\d+)\s*([kmg]?w|)\s*", text.lower())
    if not match or not float(match[1]):
        raise GustlineError(f"--capacity: {text!r} is not a power above zero, such as 8.2MW or 2050kW")
    return round(float(match[1]) * _MEGAWATTS[match[2]], 9)


def site_settings(capacity: str | None, **fields: Any) -> SiteSettings:
    """Settings from flags, which are named as the fields are."""
    try:
        settings = SiteSettings(capacity_mw=None if capacity is None else parse_capacity(capacity), **fields)
    except ValidationError as error:
        raise GustlineError(
            "--" + re.sub("^name", "site", explain(error)).replace("cut_out", "cut-out")
        ) from error
    method_named(settings.method)
    return settings


def parse_location(text: str | None) -> Location | None:
    return site_settings(None, name="any", location=text).location


def check_power_fits(settings: SiteSettings, power: PowerTable) -> None:
    """Refuse a file whose unit, size or interval cannot be that of the site."""
    high = float(power.frame["power"].quantile(0.99))
    if power.unit == "MW" and settings.capacity_mw is None:
        raise GustlineError(f"power in MW needs --capacity, as in --capacity 8.2MW; it reaches {high:.4g} MW")
    # A short file may be all calm, so only a long one can be too low.
    too_low = high < 0.02 * settings.scale and len(power.frame) * power.step_s >= 7 * DAY
    if power.unit == "MW" and (too_low or high > 1.2 * settings.scale):
        raise GustlineError(
            f"power reaches {high:.4g} MW, which does not fit a capacity of {settings.scale:g} MW: "
            "check --capacity and --unit"
        )
    if power.step_s > settings.step:
        raise GustlineError(
            f"readings are {format_duration(power.step_s)} apart, so --step cannot be "
            f"{format_duration(settings.step)}"
        )
