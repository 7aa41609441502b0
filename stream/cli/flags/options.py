"""Flags that several commands share. Nothing heavy is imported here: `--help` must be quick."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Option

PowerFiles = Annotated[
    list[Path],
    Option("--power", metavar="FILE", help="Measured power. Repeat it for a series in several files."),
]
FleetOrPowerFiles = Annotated[
    list[Path] | None,
    Option(
        "--power", metavar="FILE", help="Measured power; may be repeated. Default: each configured site's."
    ),
]
FleetFile = Annotated[
    Path | None,
    Option("--config", metavar="FILE", help="Sites and portfolios, with their files and settings."),
]
WeatherFiles = Annotated[
    list[Path] | None,
    Option("--weather", metavar="FILE", help="Forecasts: a file, pattern or folder. May be repeated."),
]
WeatherDelay = Annotated[
    str | None,
    Option("--weather-delay", metavar="DURATION", help="From a run's issue until you have it, as in 6h."),
]
CutOut = Annotated[
    float | None,
    Option("--cut-out", metavar="SPEED", help="The wind that stops the turbines, in m/s at the hub."),
]
LocationFlag = Annotated[
    str | None, Option("--location", metavar="LAT,LON", help="Of the farm, in degrees north and east.")
]
PowerColumn = Annotated[str | None, Option("--power-column", metavar="NAME", help="The column with power.")]
TimeColumn = Annotated[str | None, Option("--time-column", metavar="NAME", help="The column with times.")]
Unit = Annotated[
    str | None,
    Option("--unit", metavar="UNIT", help="W, kW, MW, pu, or kWh or MWh per interval."),
]
Timezone = Annotated[
    str | None,
    Option("--timezone", metavar="ZONE", help="Of times with no offset, as in Europe/Paris."),
]
LabelFlag = Annotated[
    Literal["start", "end"] | None, Option("--label", help="Which end of its interval a time marks.")
]
DateOrderFlag = Annotated[
    Literal["dmy", "mdy", "ymd"] | None, Option("--date-order", help="For dates such as 01/02/2024.")
]
DecimalFlag = Annotated[
    Literal["point", "comma"] | None, Option("--decimal", help="The decimal mark, for numbers such as 1,234.")
]

Site = Annotated[str | None, Option("--site", metavar="NAME", help="The site's name.")]
Capacity = Annotated[
    str | None,
    Option("--capacity", metavar="POWER", help="As in 8.2MW. Power per unit needs none."),
]
StepFlag = Annotated[str, Option("--step", metavar="DURATION", help="5min, 10min, 15min, 30min or 1h.")]
Horizon = Annotated[str, Option("--horizon", metavar="DURATION", help="Up to 72h.")]
Method = Annotated[str, Option("--method", metavar="NAME", help="A wrong name lists the right ones.")]
RetrainFlag = Annotated[
    Literal["monthly", "weekly", "never"], Option("--retrain", help="When to fit the models again.")
]
WeatherOnly = Annotated[bool, Option("--weather-only", help="Use no power measured after the last training.")]
TargetFlag = Annotated[Literal["power", "speed"], Option("--target", help="What to forecast.")]
