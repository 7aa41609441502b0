"""Before training: what is ordinary at a site, what was not, and which steps may teach the models."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from agents.arrays import Flags, Floats, Ints
from agents.clock import DAY, HOUR
from agents.conditions import drift, storms
from agents.conditions.findings import Finding
from agents.conditions.flat_lines import Movement, flat_levels
from agents.conditions.response import SMOOTHED_H, Breeze, Response, breeze_at, fit_response, unexplained
from agents.intake.history import History
from agents.intake.weather_book import SPEED, hub_speed, level_names, wind_as_of
from agents.settings import SiteSettings
from agents.stored import stored

_FEWEST_HOURS = 72
_UNRELATED = 0.88
"""A source that leaves more of the variance than this explains nothing."""
_FURTHEST_CLOCK_H = 14
_RATED = 0.7
"""The expected share of full output from which a low one may be a storm's doing."""


@stored("norms")
@dataclass(frozen=True)
class Norms:
    """The defaults suit a site without history.

    `full` is the output that the farm reaches, per unit, and `top_speed` the fastest hub wind that it has
    run in. `responses` has one for each source that explains the power, the best first.
    """

    full: float = 0.95
    movement: Movement | None = None
    responses: tuple[Response, ...] = ()
    storms: Floats | None = None
    top_speed: float | None = None
    findings: tuple[Finding, ...] = ()

    def storm_table(self, settings: SiteSettings) -> Floats:
        if settings.cut_out is None and self.storms is not None:
            return self.storms
        return storms.storm_table(settings.cut_out)


def survey(settings: SiteSettings, history: History) -> tuple[Norms, History]:
    """The norms, and the history without its flat lines and storm shutdowns."""
    taught = np.where(history.teaches, history.power, np.nan)
    if np.isnan(taught).all():
        return Norms(), history
    full = max(float(np.nanquantile(taught, 0.995)), 1e-3)
    hours = history.times[history.times % HOUR == 0]
    output = _hourly_means(replace(history, power=taught), hours) / full
    levels, per_hour = level_names(history.runs), HOUR // history.step
    reach = SMOOTHED_H * per_hour
    wind = {
        level: wind_as_of(history.runs, [level], hours, history.step, -reach, reach)[:, 0, :, ::per_hour]
        for level in levels
    }
    breezes = _best_of_each_source({level: breeze_at(wind[level], hours) for level in levels}, output)

    norms, hub = Norms(full, Movement.of(taught, full, history.step)), np.full(len(hours), np.nan)
    expected, cut_back = np.full(len(hours), np.nan), np.zeros(len(hours), bool)
    if breezes:
        ranked = [*breezes, *(level for level in levels if level not in breezes)]
        hub = hub_speed(ranked, np.array([wind[level][:, SPEED, SMOOTHED_H] for level in ranked]))
        best = fit_response(ranked[0], breezes[ranked[0]], output)
        speed = best.effective(breezes[ranked[0]])
        expected = best.expected(speed)
        if settings.target == "power":
            # The mean falls again where storms stop the farm, so all wind above its first peak counts.
            strong = (speed >= speed[expected >= _RATED].min(initial=np.inf)) & np.isfinite(hub + output)
            norms = replace(norms, storms=storms.fit_storm_table(hours[strong], hub[strong], output[strong]))
            cut_back = storms.is_cut_back(norms.storm_table(settings), hub, output)

    in_storm = _by_step(history, hours, cut_back) > 0
    power = np.where(in_storm, np.nan, history.power)
    assert norms.movement
    flat = np.isfinite(
        power
        + flat_levels(power, _by_step(history, hours, expected) * full, history.step, full, norms.movement)
    )
    power[flat] = np.nan
    cleaned = replace(history, power=power, teaches=history.teaches & ~flat & ~in_storm)

    output = _hourly_means(replace(history, power=np.where(cleaned.teaches, power, np.nan)), hours) / full
    breezes = _best_of_each_source(breezes, output)
    related = {
        level: breeze for level, breeze in breezes.items() if unexplained(breeze.speed, output) < _UNRELATED
    }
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
        *_findings_of_the_whole(settings, history, full, breezes, output),
        *(Finding.at(code, times, step) for code, (times, step) in during.items() if len(times)),
    )
    running = hub[np.isfinite(hub + output)]
    top_speed = float(running.max()) if len(running) else None
    return replace(norms, responses=responses, top_speed=top_speed, findings=findings), cleaned


def _hourly_means(history: History, hours: Ints) -> Floats:
    """Of the known steps of the hours that end then; NaN if there are none."""
    steps = history.recent(hours, HOUR // history.step)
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
        best.setdefault(level.rpartition("/")[0], level)
    return {level: breezes[level] for level in best.values()}


def _faults(
    responses: tuple[Response, ...], breezes: dict[str, Breeze], output: Floats
) -> tuple[Flags, Flags]:
    """For each hour: whether any source was distrusted, and whether the best saw a derated farm."""
    found = [
        drift.faults(*drift.follow(drift.Belief(), one, breezes[one.level], output)) for one in responses
    ] or [np.zeros((len(output), 2), bool)]
    return np.any([faults[:, 0] for faults in found], axis=0), found[0][:, 1]


def _findings_of_the_whole(
    settings: SiteSettings, history: History, full: float, breezes: dict[str, Breeze], output: Floats
) -> Iterator[Finding]:
    def finding(code: str, text: str) -> Finding:
        return Finding(code, text, history.start, history.end)

    # The fewer the days, the likelier that none of them was windy.
    days = history.teaches.sum() * history.step / DAY
    if settings.target == "power" and full < np.interp(days, (7, 60), (0.15, 0.6)):
        yield finding(
            "capacity_doubtful",
            f"The readings reach only {full:.0%} of the capacity. Check the capacity and the unit: "
            "scores and the sizes of ramps are shares of it.",
        )
    if not breezes or not np.nanvar(output):
        return
    late_h = _clock_offset(next(iter(breezes.values())).speed, output)
    if late_h:
        yield finding(
            "clock_offset",
            f"Power fits the weather clearly better {abs(late_h)} h {'earlier' if late_h > 0 else 'later'} "
            "than it is stamped. Check the time zone and the interval label of both.",
        )
    for level, breeze in breezes.items():
        left = unexplained(_shifted(breeze.speed, late_h), output)
        if left >= _UNRELATED:
            yield finding(
                "weather_unrelated",
                f"The weather source {level.rpartition('/')[0]!r} explains only {max(1 - left, 0):.0%} "
                "of how power varies. Check that it is for this place and these dates.",
            )


def _clock_offset(speed: Floats, output: Floats) -> int:
    """Hours by which power is stamped late, or 0. Weather models are often an hour out by themselves."""
    shifts = range(-_FURTHEST_CLOCK_H, _FURTHEST_CLOCK_H + 1)
    left = {hours: unexplained(_shifted(speed, hours), output) for hours in shifts}
    best = min(left, key=left.__getitem__)
    # A short history finds a better shift by chance.
    needed = 0.07 + 2 / np.sqrt(np.isfinite(speed + output).sum())
    return best if abs(best) > 1 and left[best] < min((1 - needed) * left[0], 0.75) else 0


def _shifted(speed: Floats, hours: int) -> Floats:
    """The few hours that wrap around do no harm."""
    return np.roll(speed, hours)
