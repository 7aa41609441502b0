"""The portfolio agent: from its members' forecasts, a portfolio's own, with its ramps and alerts."""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from agents.arrays import LEVELS, Floats
from agents.clock import to_datetime, to_seconds
from agents.conditions.findings import Finding
from agents.messages.base import in_site_unit, message_id
from agents.messages.forecast import Forecast, Makeup, Mode
from agents.messages.inputs import Deadline
from agents.messages.ramps import Alert, RampOutlook
from agents.portfolio import dependence, joining, joint, ramp_learning, totals
from agents.portfolio.causes import with_drivers
from agents.portfolio.members import MINOR_SHARE, Members, findings_of
from agents.portfolio.roster import METHOD, Portfolio
from agents.quantiles.calibration import Calibration, Pace, calibrate, learn
from agents.ramp_agent import RampState, in_capacity, outlook_and_alerts
from agents.ramps.events import find_events
from agents.ramps.model import generic_ramp_model
from agents.ramps.scenarios import seeded
from agents.ramps.situation import Situation, from_now, reach
from agents.scoring.live import LiveScores, keep_score
from agents.settings import SiteSettings
from agents.stored import stored

Told = Forecast | RampOutlook | Alert

_PACE = Pace(memory=3000, prior=300)
"""The members follow the seasons themselves. What is left to correct is slow, and haste adds noise."""


@stored("portfolio_past")
@dataclass(frozen=True)
class Past:
    """Per unit, up to the last closed step: the measured total, and its changes by the wind alone."""

    total: Floats = field(default_factory=lambda: np.zeros(0))
    changes: Floats = field(default_factory=lambda: np.zeros(0))

    def last(self, clock: int, step: int) -> tuple[int | None, float | None]:
        """When the total was last measured, and what it is, if that is now."""
        ages = np.flatnonzero(np.isfinite(self.total[::-1])).tolist()
        return (clock - ages[0] * step, None if ages[0] else float(self.total[-1])) if ages else (None, None)


@stored("portfolio_state")
@dataclass(frozen=True)
class PortfolioState:
    """Arrays by member follow `members`."""

    step: int = 0
    members: tuple[str, ...] = ()
    join: joining.Join = field(default_factory=joining.Join)
    copula: dependence.Dependence = field(default_factory=dependence.Dependence)
    calibration: Calibration = field(default_factory=Calibration)
    learning: ramp_learning.RampLearning | None = None
    ramps: RampState = field(default_factory=RampState)
    past: Past = field(default_factory=Past)
    live_scores: LiveScores = field(default_factory=LiveScores)
    mode: Mode | None = None
    findings: tuple[Finding, ...] = ()


class Joined(NamedTuple):
    """`measured` has the totals per unit that are new or corrected, by the end of their step.

    If `unfinished`, more steps are due than were allowed, and the same event closes the next ones.
    """

    state: PortfolioState
    messages: list[Told]
    measured: dict[int, float]
    unfinished: bool


def portfolio_agent(
    portfolio: Portfolio, state: PortfolioState, event: joining.Joining, most_steps: float = math.inf
) -> Joined:
    """Take one event, and issue a forecast, an outlook and any alerts for each step that it closes."""
    state, deadline = _with_members(portfolio, state), 0
    if isinstance(event, Deadline):
        deadline = to_seconds(event.time)
    else:
        state = replace(state, join=joining.taken(portfolio, state.join, event))
    messages: list[Told] = []
    measured: dict[int, float] = {}
    while (now := joining.due(state.join, deadline)) and most_steps > 0:
        join, found = joining.closed(portfolio, state.join, now)
        members = Members(portfolio, now, found)
        state, changed = _learned(portfolio.settings, state, members, now)
        state, told = _issued(portfolio.settings, replace(state, join=join), members, now)
        messages, measured, most_steps = messages + told, measured | changed, most_steps - 1
    return Joined(state, messages, measured, bool(now))


def _with_members(portfolio: Portfolio, state: PortfolioState) -> PortfolioState:
    if state.step != portfolio.settings.step:
        state = PortfolioState(portfolio.settings.step, join=joining.Join(state.join.clock))
    if state.members == portfolio.members:
        return state
    former = {name: place for place, name in enumerate(state.members)}
    places = np.array([former.get(name, -1) for name in portfolio.members])
    # What awaits its measurement was a forecast of another total.
    return replace(
        state,
        members=portfolio.members,
        join=joining.with_members(state.join, portfolio, places),
        copula=dependence.with_members(state.copula, places),
        calibration=replace(state.calibration, pending={}),
        learning=state.learning and replace(state.learning, pending={}),
        live_scores=LiveScores(state.live_scores.by_lead),
        past=Past(),
    )


def _learned(
    settings: SiteSettings, state: PortfolioState, members: Members, now: int
) -> tuple[PortfolioState, dict[int, float]]:
    """From the members' readings, before the step closes. Also returns the totals that are news."""
    step, steps = settings.step, (now - state.join.clock) // settings.step
    total = totals.measured_total(members.shares, members.measured)
    changes = totals.total_changes(members.shares, totals.wind_changes(members.recent, members.in_service))
    length = len(total) + reach(settings)
    before = totals.continued(state.past.total, steps, total[-1:] * np.nan, length)[-len(total) :]
    # Until there is a past, the earlier steps may have been another total's, or have been told already.
    is_news = np.isfinite(total) & ~np.isclose(total, before, 0, 1e-9) & bool(len(state.past.total))
    is_news[-1] = True
    past = Past(
        totals.continued(state.past.total, steps, total, length),
        totals.continued(state.past.changes, steps, changes, length),
    )
    learning = ramp_learning.learning_for(settings, state.learning)
    state = replace(
        state,
        copula=dependence.learned(state.copula, members, now, step),
        calibration=learn(state.calibration, now, total[-1], _PACE),
        learning=ramp_learning.judged(settings, learning, now, past.total, past.changes),
        past=past,
    )
    ends = now + step * np.arange(1 - len(total), 1)
    return state, dict(zip(ends[is_news].tolist(), total[is_news].tolist(), strict=True))


def _issued(
    settings: SiteSettings, state: PortfolioState, members: Members, now: int
) -> tuple[PortfolioState, list[Told]]:
    assert state.learning
    learning, calibration, step = state.learning, state.calibration, settings.step
    model = ramp_learning.ramp_model(settings, learning)
    loadings = dependence.loadings(state.copula, members, step)
    draws = joint.draw(members, loadings, model.factor, seeded(settings.name, now))
    total = joint.summed(draws, members.shares)
    ordered = np.sort(total)
    quantiles = raw = ordered[:, (LEVELS * total.shape[1]).astype(int)]
    # What is learned on ordinary days says nothing of others, nor the reverse.
    late, held = members.shares @ members.late, members.shares[list(members.holds)].sum()
    if late <= MINOR_SHARE:
        calibration, quantiles = calibrate(calibration, now, step, raw, _PACE)
        quantiles = np.minimum(quantiles, (members.shares @ members.most)[:, None])

    scenarios, paths = joint.ramp_paths(draws, members, total)
    start = float(paths[0].mean())
    recent = totals.levels(state.past.changes[1 - members.recent.shape[1] :], start)
    situation = Situation(now, paths, from_now(start, np.median(paths[1:], axis=1)), recent)
    events = find_events(settings, now, paths)
    if late + held <= MINOR_SHARE:
        learning = ramp_learning.noted(settings, learning, raw, situation, events)
    else:
        model = generic_ramp_model(settings)
    ramps = in_capacity(state.ramps, settings.capacity_mw)
    book, outlook, alerts = outlook_and_alerts(settings, model, ramps.alerts, situation, events, scenarios)

    makeup = members.makeup()
    forecast = _forecast(settings, members, makeup, now, quantiles, state.past.total)
    state = replace(
        state,
        calibration=calibration,
        learning=learning,
        ramps=RampState(now, book, capacity_mw=settings.capacity_mw),
        live_scores=keep_score(state.live_scores, now, state.past.total[-1], quantiles, step),
        mode=forecast.mode,
        findings=findings_of(makeup, now, state.findings),
    )
    return state, [forecast, outlook, *(with_drivers(one, members, draws, situation, step) for one in alerts)]


def _forecast(
    settings: SiteSettings, members: Members, makeup: Makeup, now: int, quantiles: Floats, total: Floats
) -> Forecast:
    in_unit = partial(in_site_unit, settings)
    limited = members.limit.min(axis=0) < 1
    limit = np.where(limited, members.shares @ np.minimum(members.limit, members.available), 1)
    return Forecast(
        site=settings.name,
        id=message_id(settings.name, "forecast", now),
        issue_time=to_datetime(now),
        step_s=settings.step,
        unit="MW",
        capacity=settings.scale,
        model_version=METHOD,
        mode=members.mode(),
        point=in_unit(quantiles[:, len(LEVELS) // 2]),
        quantiles=in_unit(quantiles),
        model=[METHOD] * settings.leads,
        recent=in_unit(total[-members.recent.shape[1] :]),
        available=in_unit(members.shares @ members.available) if members.available.min() < 1 else None,
        limit=in_unit(limit) if limited.any() else None,
        conditions=[one.code for one in makeup.conditions],
        members=makeup,
    )
