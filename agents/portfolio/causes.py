"""Which members drive a ramp of the total, and by how much."""

import numpy as np

from agents.arrays import Floats
from agents.clock import HOUR, to_seconds
from agents.messages.base import decimals
from agents.messages.ramps import Alert, MemberPart
from agents.portfolio.joint import Draws, member_means
from agents.portfolio.members import Members
from agents.portfolio.totals import wind_changes
from agents.ramps.curtailment import weather_alone
from agents.ramps.situation import Situation

MOST_LISTED, _MOST_NAMED = 10, 3
_FEWEST_SCENARIOS = 50


def with_drivers(alert: Alert, members: Members, draws: Draws, situation: Situation, step: int) -> Alert:
    """All members' parts add up to the ramp's size: as measured once it has been, and else as forecast."""
    if alert.status in ("cancelled", "closed") and not alert.measured:
        return alert
    sign = 1 if alert.ramp.direction == "up" else -1
    if ramp := alert.measured:
        size, start, end = ramp.magnitude, to_seconds(ramp.start), to_seconds(ramp.end)
    else:
        size, start = alert.ramp.magnitude.q50, to_seconds(alert.ramp.start.q50)
        end = start + round(alert.ramp.duration_h.q50 * HOUR)
    first, last = (start - situation.time) // step, (end - situation.time) // step
    changes = _so_far(members, first, last)
    if last > 0:
        changes += _to_come(
            members, draws, sign * situation.paths, max(first, 0), last, alert.ramp.probability
        )
    parts = sign * members.shares * changes
    if not parts.sum() > 0:
        return alert
    parts = (parts * size / parts.sum()).round(decimals(alert.capacity))
    drivers = [
        MemberPart(site=members.names[place], magnitude=parts[place])
        for place in np.argsort(-parts, kind="stable")[:MOST_LISTED]
        if parts[place] > 0
    ]
    return alert.model_copy(
        update={"drivers": drivers, "text": alert.text + _sentence(drivers[:_MOST_NAMED])}
    )


def _so_far(members: Members, first: int, last: int) -> Floats:
    """Steps count from now, so those of the past are negative."""
    changes = wind_changes(members.recent, members.in_service)
    starts = np.arange(-changes.shape[1], 0)
    sums: Floats = np.nansum(changes[:, (starts >= first) & (starts < last)], axis=1)
    return sums


def _to_come(members: Members, draws: Draws, rises: Floats, first: int, last: int, chance: float) -> Floats:
    """The mean change in the scenarios that have the ramp, which are those whose total moves most."""
    last = min(last, len(rises) - 1)
    first, count = min(first, last - 1), max(round(chance * rises.shape[1]), _FEWEST_SCENARIOS)
    chosen = np.argsort(rises[first] - rises[last], kind="stable")[:count]
    start = member_means(draws, max(first - 1, 0), chosen)
    if first == 0:
        start = np.where(np.isnan(members.measured[:, -1]), start, members.measured[:, -1])
    available = np.column_stack([members.in_service[:, -1], members.available])[:, [first, last]]
    limit = np.column_stack([np.ones(len(start)), members.limit])[:, [first, last]]
    ends = np.column_stack([start, member_means(draws, last - 1, chosen)])
    changes: Floats = np.diff(ends)[:, 0]
    for member in np.flatnonzero(np.minimum(available, limit).min(axis=1) < 1):
        changes[member] = np.diff(
            weather_alone(ends[member, :, None], available[member], limit[member])[:, 0]
        )[0]
    return changes


def _sentence(drivers: list[MemberPart]) -> str:
    """
    >>> _sentence([MemberPart(site="North", magnitude=41.26), MemberPart(site="South", magnitude=2.13)])
    ' Led by North (41 MW) and South (2.1 MW).'
    """
    named = [f"{one.site} ({one.magnitude:,.{decimals(one.magnitude, 1)}f} MW)" for one in drivers]
    return f" Led by {' and '.join(filter(None, (', '.join(named[:-1]), named[-1])))}." if named else ""
