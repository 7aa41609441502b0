"""The demo's screen: alerts scroll by, above a table of the latest forecasts."""

from collections import Counter
from collections.abc import Sequence
from typing import Self

from rich.console import Console
from rich.live import Live
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from agents.clock import HOUR
from agents.messages.forecast import Forecast
from agents.messages.ramps import Alert
from stream.terminal.messages import line, outlook, sparkline

_PLAIN_EVERY_H = 6
_RECENT_STEPS = 6


class Screen:
    """Without a terminal there is no table, and a few of the forecasts are printed as lines."""

    def __init__(self, console: Console, url: str, sites: Sequence[str]) -> None:
        self._console = console
        self._url = url
        self._latest: dict[str, Forecast | None] = dict.fromkeys(sites)
        self._counts: Counter[str] = Counter()
        self._live = Live(console=console, get_renderable=self._panel) if console.is_terminal else None

    def __enter__(self) -> Self:
        self._console.print(f"The console is at {self._url}. Ranges are 80% intervals.\n")
        if self._live:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._live.stop()
        self._console.print(
            f"\n{self._counts['forecasts']} forecasts and {self._counts['raised']} ramp alerts."
        )

    def show(self, message: Forecast | Alert) -> None:
        if isinstance(message, Forecast):
            self._latest[message.site] = message
            self._counts["forecasts"] += 1
            if self._live or message.issue_time.hour % _PLAIN_EVERY_H:
                return
        else:
            self._counts[message.status] += 1
            if message.status == "updated":
                return
        self._console.print(line(message), soft_wrap=not self._live)

    def _panel(self) -> Panel:
        table = Table("", "Last 6 h, next 24 h", "In 6 h", box=None, pad_edge=False, header_style="dim")
        forecasts = [forecast for forecast in self._latest.values() if forecast]
        for forecast in forecasts:
            bars = Text.assemble(
                sparkline(forecast.recent[-_RECENT_STEPS:], forecast.capacity),
                ("│", "dim"),
                (sparkline(forecast.point, forecast.capacity), "cyan"),
            )
            table.add_row(Text(forecast.site, "bold"), bars, outlook(forecast, 6 * HOUR))
        clock = f", {max(one.issue_time for one in forecasts):%Y-%m-%d %H:%M} UTC" if forecasts else ""
        return Panel(
            table if forecasts else Text("Waiting for the first forecast.", "dim"),
            title=f"Simulated farms{clock}",
            subtitle=f"Console: {self._url}   Ctrl-C ends the demo",
            width=min(self._console.width, 80),
        )
