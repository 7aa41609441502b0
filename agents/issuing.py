"""A prediction becomes a message: under the farm's outages, limits and holds, and in the site's unit."""

from dataclasses import replace
from functools import partial, reduce

import numpy as np

from agents.arrays import Floats
from agents.clock import to_datetime
from agents.conditions.holds import Hold
from agents.conditions.watch import Review
from agents.forecaster import Prediction
from agents.intake.ceilings import Ceiling, ceilings_ahead, unannounced
from agents.intake.intake import Intake
from agents.intake.wind_ahead import winds_ahead
from agents.messages.base import in_site_unit, message_id
from agents.messages.forecast import Forecast, PossibleHold
from agents.ramps.situation import reach
from agents.settings import SiteSettings
from agents.training import SiteModel


def forecast_message(
    settings: SiteSettings, model: SiteModel, intake: Intake, recent: Floats, prediction: Prediction
) -> Forecast:
    """For the step that intake has just closed. `recent` is the power of its last steps."""
    seen = prediction.review
    time, step, restrictions = seen.history.end, settings.step, intake.restrictions.values()
    ends = time + step * np.arange(1, settings.leads + 1)
    reported = unannounced(restrictions, intake.reported, intake.reported_at, step)
    standing = replace(reported, limit=1.0) if reported.is_limited else reported
    available, limit = ceilings_ahead(restrictions, standing, ends, step)
    point = np.minimum(prediction.point * available, limit)
    quantiles = free = np.minimum(prediction.quantiles * available[:, None], limit[:, None])
    if hold := _hold(settings, intake, reported, prediction.review):
        hold = replace(hold, floor=np.minimum(hold.floor, np.minimum(available, limit)))
        quantiles = hold.quantiles(free)
        point += (quantiles - free).mean(axis=1)
    limit = np.minimum(limit, reported.limit)
    past = range(time - (len(recent) - 1) * step, time + 1, step)
    measured = np.array([intake.steps[end].measured if end in intake.steps else np.nan for end in past])
    as_measured = settings.weather_only or _are_alike(measured, recent)
    in_unit = partial(in_site_unit, settings)
    return Forecast(
        site=settings.name,
        id=message_id(settings.name, "forecast", time),
        issue_time=to_datetime(time),
        step_s=step,
        unit=settings.unit,
        capacity=settings.scale,
        model_version=model.version,
        mode=prediction.mode,
        point=in_unit(point.clip(quantiles[:, 0], quantiles[:, -1])),
        quantiles=in_unit(quantiles),
        model=prediction.model,
        recent=in_unit(np.full_like(recent, np.nan) if settings.weather_only else recent),
        measured=None if as_measured else in_unit(measured),
        available=in_unit(available) if available.min() < 1 else None,
        limit=in_unit(limit) if limit.min() < 1 else None,
        conditions=seen.conditions,
        weather=winds_ahead(seen.history.runs, seen.levels, time, step, settings.leads),
        trend=prediction.trend,
        hold=hold
        and PossibleHold(
            levels=in_unit(hold.levels),
            probability=hold.chance.round(3),
            floor=in_unit(hold.floor),
            free=in_unit(free[: reach(settings)]),
        ),
    )


def _are_alike(first: Floats, second: Floats) -> bool:
    return first.tobytes() == second.tobytes() or np.array_equal(first, second, equal_nan=True)


def _hold(settings: SiteSettings, intake: Intake, reported: Ceiling, seen: Review) -> Hold | None:
    now, holds = seen.history.end, [hold.scaled(intake.reported.available) for hold in seen.holds]
    if reported.is_limited:
        age, leads = (
            max(0, now - (intake.limited_since or now)),
            settings.step * np.arange(1.0, settings.leads + 1),
        )
        holds.append(Hold.lasting(reported.limit, age, leads, reached=intake.steps[now].curtailed))
    return reduce(Hold.together_with, holds) if holds else None
