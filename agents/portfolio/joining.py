"""Holds the members' forecasts until a step has them all, or its deadline has come.

Each member's come in order, but members interleave in any way. Without a deadline, that changes nothing.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from agents.arrays import Ints
from agents.clock import to_seconds
from agents.errors import GustlineError
from agents.messages.contribution import Contribution
from agents.messages.forecast import Forecast
from agents.messages.inputs import Deadline
from agents.portfolio.roster import Portfolio
from agents.portfolio.tables import ENTRY, SCORES, table_of
from agents.stored import stored

Joining = Contribution | Deadline

MOST_WAITING = 20_000
"""About 50 MB. Beyond this many forecasts, or four for each member, the oldest step waits no longer."""


@stored("portfolio_join")
@dataclass(frozen=True)
class Join:
    """`clock` is the last closed step, and `reached` each member's newest issue time; 0 if there is none.

    `kept` has contributions as JSON, by "time/member": those that wait, and each member's last before them.
    """

    clock: int = 0
    reached: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    kept: dict[str, bytes] = field(default_factory=dict)


def contributions(forecast: Forecast, portfolios: Iterable[str]) -> Iterator[Contribution]:
    table = b""
    for portfolio in portfolios:
        table = table or table_of(forecast.quantiles / forecast.capacity).tobytes()
        copied = Contribution.model_fields.keys() - {"site", "type", "member", "table"}
        fields = {name: getattr(forecast, name) for name in copied}
        yield Contribution(site=portfolio, member=forecast.site, table=table, **fields)


def taken(portfolio: Portfolio, join: Join, new: Contribution) -> Join:
    """A repeat changes nothing, nor does a forecast from before a change of members or of step."""
    time, place = to_seconds(new.issue_time), portfolio.places.get(new.member)
    if place is None or new.step_s != portfolio.settings.step or time <= join.reached[place]:
        return join
    if len(new.table) % (len(SCORES) * ENTRY.itemsize) or not new.capacity > 0 or not len(new.recent):
        raise GustlineError("this is no forecast of a member")
    kept, reached = join.kept | {f"{time}/{new.member}": new.to_json()}, join.reached.copy()
    if time <= join.clock:
        kept.pop(f"{reached[place]}/{new.member}", None)
    reached[place] = time
    return Join(join.clock, reached, kept)


def due(join: Join, deadline: int) -> int | None:
    """The next step to close: the first that any member has a forecast for, once no other is awaited."""
    is_full = len(join.kept) > max(MOST_WAITING, 4 * len(join.reached))
    until = int(join.reached.max()) if is_full else max(int(join.reached.min()), deadline)
    if until <= join.clock:
        return None
    return min((time for time, _ in map(_parsed, join.kept) if join.clock < time <= until), default=None)


def closed(portfolio: Portfolio, join: Join, now: int) -> tuple[Join, list[Contribution | None]]:
    """Each member's newest forecast that was issued by `now`."""
    waiting, newest = {}, {}
    for key, payload in join.kept.items():
        time, member = _parsed(key)
        if time > now:
            waiting[key] = payload
        else:
            newest[member] = key
    found = [
        Contribution.model_validate_json(join.kept[newest[member]]) if member in newest else None
        for member in portfolio.members
    ]
    return Join(now, join.reached, {key: join.kept[key] for key in newest.values()} | waiting), found


def with_members(join: Join, portfolio: Portfolio, places: Ints) -> Join:
    """`places` has each member's place in the former list, or -1."""
    kept = {key: one for key, one in join.kept.items() if _parsed(key)[1] in portfolio.places}
    return replace(join, reached=np.append(join.reached, 0)[places], kept=kept)


def _parsed(key: str) -> tuple[int, str]:
    time, _, member = key.partition("/")
    return int(time), member
