"""At each live step: which weather and readings to believe, and what may hold the farm down."""

from dataclasses import dataclass, field, replace
from statistics import fmean

import numpy as np

from agents.arrays import Floats
from agents.clock import HOUR
from agents.conditions import drift, storms
from agents.conditions.drift import Belief, Diagnosis
from agents.conditions.findings import lasting
from agents.conditions.flat_lines import LOOK_BACK, FlatLine, Movement, follow_flat_line, suspected_trip
from agents.conditions.holds import Hold
from agents.conditions.norms import Norms
from agents.conditions.response import SMOOTHED_H, breeze_at
from agents.intake.history import History
from agents.intake.weather_book import AGE, EARLIER_SPEED, SPEED, Run, hub_speed, source_of
from agents.intake.weather_windows import MARGIN, PAST, WeatherWindows
from agents.settings import SiteSettings
from agents.stored import stored

_MATERIAL = 0.1
"""A smaller correction, as a share of speed or of output, is left to calibration."""
_NOW = MARGIN + PAST


@stored("watch")
@dataclass(frozen=True)
class Watch:
    """The latest flat line, and a belief for each weather source."""

    line: FlatLine | None = None
    beliefs: dict[str, Belief] = field(default_factory=dict)


@dataclass(frozen=True)
class Trust:
    """`weather` has failed sources corrected or set aside.

    `adapted` and `gain` go further, to what is merely likely. With nothing to add, they are None and 1.
    """

    weather: WeatherWindows
    adapted: WeatherWindows | None = None
    gain: float = 1.0
    distrusted: bool = False
    derated: bool = False


@dataclass(frozen=True)
class Review:
    """`history` lacks the readings of a flat line. `hub_speed` is for the leads, in m/s."""

    history: History
    holds: list[Hold]
    hub_speed: Floats
    conditions: list[str]
    levels: tuple[str, ...]
    """Of the weather that the model reads."""


def trust(norms: Norms, watch: Watch, windows: WeatherWindows) -> Trust:
    """For the one window of a live step."""
    diagnoses = {
        one.source: drift.diagnose(watch.beliefs[one.source])
        for one in norms.responses
        if one.source in watch.beliefs
    }
    failed = {source: one for source, one in diagnoses.items() if one.distrusted}
    likely = {source: one for source, one in diagnoses.items() if abs(one.scale + one.shift - 1) > _MATERIAL}
    weather = _corrected(norms, windows, failed)
    main = next((one for one in diagnoses.values() if not one.useless), Diagnosis())
    gain = main.gain if abs(main.gain - 1) > _MATERIAL else 1.0
    adapted = _corrected(norms, windows, failed | likely) if likely.keys() - failed.keys() else None
    return Trust(weather, adapted, gain, bool(failed), main.derated)


def review(
    settings: SiteSettings,
    norms: Norms,
    watch: Watch,
    history: History,
    windows: WeatherWindows,
    trusted: Trust,
    expected: Floats,
) -> tuple[Watch, Review]:
    """Take in the newest step. `expected` is the power that the trusted weather gives in each hour."""
    now, hours, table = history.end, windows.times[0], norms.storm_table(settings)
    offsets = settings.step * np.arange(settings.leads + 1.0)
    hub = np.full(len(offsets), np.nan)
    if settings.target == "power":
        hub = np.interp(
            now + offsets, hours, hub_speed(windows.levels, trusted.weather.wind[0, :, SPEED, MARGIN:-MARGIN])
        )
    storm = storms.storm_hold(table, hub[1:])
    stop = None
    if not settings.weather_only:
        full, count = norms.full * trusted.gain, LOOK_BACK // history.step
        power = history.power[-count:].copy()
        if storms.is_cut_back(table, hub[0], power[-1] / full):
            # The storm explains a stop, and says when it will end.
            history = replace(history, teaches=np.append(history.teaches[:-1], False))
            power[-1] = np.nan
        due = np.interp(history.times[-count:], hours, expected) * trusted.gain
        line = follow_flat_line(
            watch.line, now, power, due, history.step, full, norms.movement or Movement.usual(history.step)
        )
        stop = (
            line.hold(now, offsets[1:])
            if line and not line.ended
            else suspected_trip(power, due, full, offsets[1:])
        )
        given, history = history, _without(history, line) if line else history
        judged = given if line and line.is_output else history
        beliefs = _beliefs(norms, watch, judged, windows) if now % HOUR == 0 else watch.beliefs
        watch = Watch(line, beliefs)

    holding = {
        "flat_line": watch.line and not watch.line.ended,
        "derated": trusted.derated and settings.target == "power",
        "storm": storm and storms.is_storm(table, hub[1:]).any(),
        "weather_distrusted": trusted.distrusted or _newest_is_suspect(history.runs),
    }
    conditions = [code for code, holds in holding.items() if holds]
    conditions += dict.fromkeys(finding.code for finding in lasting(norms.findings))
    return watch, Review(
        history, [hold for hold in (storm, stop) if hold], hub[1:], conditions, windows.levels
    )


def _without(history: History, line: FlatLine) -> History:
    flat = (history.times >= line.first) & (history.times <= line.last)
    return replace(history, power=np.where(flat, np.nan, history.power), teaches=history.teaches & ~flat)


def _beliefs(norms: Norms, watch: Watch, history: History, windows: WeatherWindows) -> dict[str, Belief]:
    """Each source is judged as it came, so that its recovery is seen."""
    last_hour = slice(-HOUR // history.step, None)
    taught = history.power[last_hour][history.teaches[last_hour]].tolist()
    if not taught:
        return watch.beliefs
    now, output, beliefs = np.array([history.end]), np.array([fmean(taught) / norms.full]), {}
    for response in norms.responses:
        if response.level in windows.levels:
            wind = windows.wind[
                :, windows.levels.index(response.level), :, _NOW - SMOOTHED_H : _NOW + SMOOTHED_H + 1
            ]
            belief = watch.beliefs.get(response.source) or Belief()
            chances, strain = drift.follow(belief, response, breeze_at(wind, now), output)
            beliefs[response.source] = Belief(chances[0], strain[0])
    return beliefs


def _corrected(norms: Norms, windows: WeatherWindows, diagnoses: dict[str, Diagnosis]) -> WeatherWindows:
    if not diagnoses:
        return windows
    wind, mean_speeds = windows.wind.copy(), {one.source: one.mean_speed for one in norms.responses}
    for index, level in enumerate(windows.levels):
        source = source_of(level)
        if (diagnosis := diagnoses.get(source)) is None:
            continue
        speeds = wind[:, index, [SPEED, EARLIER_SPEED]]
        true = (speeds - diagnosis.shift * mean_speeds[source]).clip(min=0.01) / diagnosis.scale
        wind[:, index, :EARLIER_SPEED] *= true[:, :1] / speeds[:, :1].clip(min=0.01)
        wind[:, index, EARLIER_SPEED] = true[:, 1]
        if diagnosis.useless:
            wind[:, index, : AGE + 1] = np.nan
    return replace(windows, wind=wind)


def _newest_is_suspect(runs: tuple[Run, ...]) -> bool:
    if not any(run.suspect for run in runs):
        return False
    return any(run.suspect for run in {run.source: run for run in sorted(runs, key=Run.freshness)}.values())
