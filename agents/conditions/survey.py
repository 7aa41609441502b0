"""Before training: what is ordinary at a site, what was not, and which steps may teach the models."""

from dataclasses import replace

import numpy as np

from agents.arrays import Flags, Floats, Ints
from agents.clock import HOUR
from agents.conditions import drift, storms
from agents.conditions.audit import UNRELATED, audit
from agents.conditions.findings import Finding
from agents.conditions.flat_lines import Movement, flat_levels
from agents.conditions.norms import Norms
from agents.conditions.response import SMOOTHED_H, Breeze, Response, breeze_at, fit_response, unexplained
from agents.intake.history import History
from agents.intake.weather_book import SPEED, hub_speed, level_names, source_of, wind_as_of
from agents.settings import SiteSettings

_FEWEST_HOURS = 72
_RATED = 0.7
"""The expected share of full output from which a low one may be a storm's doing."""


def survey(settings: SiteSettings, history: History) -> tuple[Norms, History]:
    """The norms, and the history without its flat lines and storm shutdowns."""
    if not history.teaches.any():
        return Norms(), history
    taught = np.where(history.teaches, history.power, np.nan)
    full = max(float(np.nanquantile(taught, 0.995)), 1e-3)
    movement, hours = Movement.of(taught, full, history.step), history.times[history.times % HOUR == 0]
    output = _hourly_means(history, hours) / full
    breezes, hub = _weather(history, hours, output)
    expected, table = _first_look(settings, hours, breezes, hub, output)
    norms = Norms(full, movement, storms=table)

    cut_back = storms.is_cut_back(norms.storm_table(settings), hub, output) & (settings.target == "power")
    power = np.where(_by_step(history, hours, cut_back) > 0, np.nan, history.power)
    levels = flat_levels(power, _by_step(history, hours, expected) * full, history.step, full, movement)
    flat = np.isfinite(power + levels)
    power[flat] = np.nan
    cleaned = replace(history, power=power, teaches=history.teaches & np.isfinite(power))

    output = _hourly_means(cleaned, hours) / full
    breezes = _best_of_each_source(breezes, output)
    related = {level: one for level, one in breezes.items() if unexplained(one.speed, output) < UNRELATED}
    responses = tuple(fit_response(level, breeze, output) for level, breeze in related.items())
    distrusted, derated = _faults(responses, related, output)
    screened = np.array([run.available_at for run in history.runs if run.suspect], int)
    during = {
        "flat_line": (history.times[flat], history.step),
        "derated": (hours[derated & (settings.target == "power")], HOUR),
        "storm": (hours[cut_back], HOUR),
        "weather_distrusted": (np.union1d(hours[distrusted], screened), HOUR),
    }
    findings = (
        *audit(settings, history, full, breezes, output),
        *(Finding.at(code, times, step) for code, (times, step) in during.items() if len(times)),
    )
    running = hub[np.isfinite(hub + output)]
    top_speed = float(running.max()) if len(running) else None
    return replace(norms, responses=responses, top_speed=top_speed, findings=findings), cleaned


def _weather(history: History, hours: Ints, output: Floats) -> tuple[dict[str, Breeze], Floats]:
    """As it was known at each hour: the best level of each source, and the speed at the hub."""
    per_hour = HOUR // history.step
    reach = SMOOTHED_H * per_hour
    wind = {
        level: wind_as_of(history.runs, [level], hours, history.step, -reach, reach)[:, 0, :, ::per_hour]
        for level in level_names(history.runs)
    }
    breezes = _best_of_each_source({level: breeze_at(one, hours) for level, one in wind.items()}, output)
    if not breezes:
        return {}, np.full(len(hours), np.nan)
    ranked = [*breezes, *(level for level in wind if level not in breezes)]
    return breezes, hub_speed(ranked, np.array([wind[level][:, SPEED, SMOOTHED_H] for level in ranked]))


def _first_look(
    settings: SiteSettings, hours: Ints, breezes: dict[str, Breeze], hub: Floats, output: Floats
) -> tuple[Floats, Floats | None]:
    """The output to expect in each hour, and the storm table, before anything is left out."""
    if not breezes:
        return np.full(len(hours), np.nan), None
    level, breeze = next(iter(breezes.items()))
    response = fit_response(level, breeze, output)
    speed = response.effective(breeze)
    expected = response.expected(speed)
    # The mean falls again where storms stop the farm, so all wind above its first peak counts.
    strong = (speed >= speed[expected >= _RATED].min(initial=np.inf)) & np.isfinite(hub + output)
    table = storms.fit_storm_table(hours[strong], hub[strong], output[strong])
    return expected, table if settings.target == "power" else None


def _hourly_means(history: History, hours: Ints) -> Floats:
    """Of the steps that teach in the hours that end then; NaN if there are none."""
    steps = history.outcomes(hours - HOUR, HOUR // history.step)
    known = np.isfinite(steps).sum(axis=1)
    return np.where(known, np.nansum(steps, axis=1) / known.clip(min=1), np.nan)


def _by_step(history: History, hours: Ints, values: Floats | Flags) -> Floats:
    """Each step takes the value of the hour that it is in."""
    return np.append(values, np.nan)[np.searchsorted(hours, history.times)]


def _best_of_each_source(breezes: dict[str, Breeze], output: Floats) -> dict[str, Breeze]:
    """By level, best first. A level must cover enough hours, and counts for more the more it covers."""
    merit = {}
    for level, breeze in breezes.items():
        if (hours := int(np.isfinite(breeze.speed + output).sum())) >= _FEWEST_HOURS:
            merit[level] = (1 - unexplained(breeze.speed, output)) * hours
    best: dict[str, str] = {}
    for level in sorted(merit, key=lambda level: -merit[level]):
        best.setdefault(source_of(level), level)
    return {level: breezes[level] for level in best.values()}


def _faults(
    responses: tuple[Response, ...], breezes: dict[str, Breeze], output: Floats
) -> tuple[Flags, Flags]:
    """For each hour: whether any source was distrusted, and whether the best saw a derated farm."""
    found = [
        drift.faults(*drift.follow(drift.Belief(), one, breezes[one.level], output)) for one in responses
    ] or [np.zeros((len(output), 2), bool)]
    return np.any([faults[:, 0] for faults in found], axis=0), found[0][:, 1]
