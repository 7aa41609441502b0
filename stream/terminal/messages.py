"""The service's messages as lines for a terminal. Users' text is never read as markup."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field, TypeAdapter
from rich.text import Text

from agents.arrays import Floats
from agents.clock import HOUR, format_duration
from agents.messages.forecast import Forecast
from agents.messages.ramps import Alert, Direction, RampOutlook
from agents.messages.rejection import Rejection

Shown = Forecast | RampOutlook | Alert | Rejection
SHOWN: TypeAdapter[Shown] = TypeAdapter(Annotated[Shown, Field(discriminator="type")])

_BARS = "▁▂▃▄▅▆▇█"
_MOST_BARS = 24
_ARROWS: dict[Direction, str] = {"up": "▲", "down": "▼"}
_SEVERITY_STYLES = {"minor": "yellow", "major": "bold yellow", "severe": "bold red"}


def line(message: Shown) -> Text:
    match message:
        case Forecast():
            leads = sorted({HOUR, 6 * HOUR, len(message.point) * message.step_s})
            values = [
                f"+{format_duration(lead)} {text}" for lead in leads if (text := outlook(message, lead))
            ]
            mode = "" if message.mode == "normal" else f"  {message.mode}"
            bars = sparkline(message.point, message.capacity)
            return Text.assemble(
                *_heading(message), (bars, "cyan"), "  ", "  ".join(values), (mode, "yellow")
            )
        case RampOutlook():
            ramps = [
                f"{_ARROWS[ramp.direction]} {ramp.probability:.0%} around {ramp.start.q50:%H:%M}"
                for ramp in message.events
            ]
            return Text.assemble(*_heading(message), "  ".join(ramps) or "no ramp in sight")
        case Alert():
            is_open = message.status in ("raised", "updated")
            label = f"{_ARROWS[message.ramp.direction]} {message.status}"
            label += f", {message.severity}" if is_open else ""
            style = _SEVERITY_STYLES[message.severity] if is_open else "dim"
            return Text.assemble(*_heading(message), (label, style), "  ", _printable(message.text))
        case Rejection():
            site = (_printable(message.site or "no site"), "bold")
            return Text.assemble(site, "  ", _printable(f"{message.topic}: {message.reason}"))


def outlook(forecast: Forecast, lead_s: int) -> str:
    """The point forecast with its 80% interval, as in 21.4 MW (15.0-28.3). Empty beyond the horizon."""
    index = lead_s // forecast.step_s - 1
    if index >= len(forecast.point):
        return ""
    decimals = max(0, 2 - math.ceil(math.log10(forecast.capacity)) + (forecast.capacity > 10))
    point, low, high = (
        f"{value:.{decimals}f}" for value in (forecast.point[index], *forecast.quantiles[index, [9, 89]])
    )
    return f"{point} {forecast.unit} ({low}-{high})"


def sparkline(values: Floats, capacity: float) -> str:
    """At most 24 bars, with a space for what is unknown.

    >>> sparkline(np.array([0, 5, np.nan, 10]), capacity=10)
    '▁▅ █'
    """
    parts = np.array_split(values / capacity, min(len(values), _MOST_BARS)) if len(values) else []
    heights = np.array([part.mean() for part in parts]).clip(0, 0.999) * len(_BARS)
    return "".join(" " if np.isnan(height) else _BARS[int(height)] for height in heights)


def _heading(message: Forecast | RampOutlook | Alert) -> list[tuple[str, str]]:
    return [(f"{message.issue_time:%Y-%m-%d %H:%M}Z  ", "dim"), (f"{message.site}  ", "bold")]


def _printable(text: str) -> str:
    """A rejected message may try to put escape sequences on the screen."""
    return "".join(character if character.isprintable() else "?" for character in text)
