"""The members at one issue time, as arrays. One that is late is covered by what is known of it."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from agents.arrays import Floats, Ints
from agents.clock import to_seconds
from agents.conditions.findings import OF_THE_DAY, Finding
from agents.intake.history import RECENT
from agents.messages.contribution import Contribution
from agents.messages.forecast import Affected, Makeup, Mode, PossibleHold
from agents.portfolio.roster import Portfolio
from agents.portfolio.tables import ENTRY, FULL, SCORES, whole

MINOR_SHARE = 0.2
"""Trouble at members with no more than this share of the capacity leaves the portfolio's day ordinary."""

_STAND_IN = whole(ndtr(SCORES) ** 2)
"""Anything from nothing to capacity, and a third of it on average."""
_MOST_NAMED = 5
_ROUNDING = FULL / 1000


class Members:
    """Arrays are [member, ...], per unit of each member's capacity.

    `recent` and `measured` are as in a forecast, and end `now`. `blind` marks the leads of a stand-in.
    `holds` are in MW, each with its member's capacity.
    """

    def __init__(self, portfolio: Portfolio, now: int, found: Sequence[Contribution | None]) -> None:
        step, leads, count = portfolio.settings.step, portfolio.settings.leads, len(found)
        self.names, self.found = portfolio.members, found
        self.shares = np.array(portfolio.capacities) / portfolio.settings.scale
        self.tables = np.tile(_STAND_IN, (count, leads, 1))
        self.blind, self.late = np.ones((count, leads), bool), np.ones(count, bool)
        self.available, self.limit = np.ones((2, count, leads))
        self.recent, self.measured = np.full((2, count, RECENT // step), np.nan)
        self.holds: dict[int, tuple[PossibleHold, float]] = {}
        for place, one in enumerate(found):
            if one:
                self._fill(
                    place, one, (now - to_seconds(one.issue_time)) // step, portfolio.capacities[place]
                )

    def _fill(self, place: int, one: Contribution, age: int, capacity: float) -> None:
        table: Ints = np.frombuffer(one.table, ENTRY).reshape(-1, len(SCORES))[age:][: self.tables.shape[1]]
        ahead = slice(len(table))
        if one.capacity != capacity:
            table = whole(np.minimum(table * (one.capacity / capacity) / FULL, 1))
        self.tables[place, ahead], self.blind[place, ahead], self.late[place] = table, False, age > 0
        if one.hold and not age:
            self.holds[place] = one.hold, capacity
        for ceilings, given in ((self.available, one.available), (self.limit, one.limit)):
            if given is not None:
                ceilings[place, ahead] = np.minimum(given[age:][ahead] / capacity, 1)
        measured = one.recent if one.measured is None else one.measured
        for past, given in ((self.recent, one.recent), (self.measured, measured)):
            past[place, : len(given[age:])] = given[age:] / capacity

    @property
    def in_service(self) -> Floats:
        """[member, step]: the share of each that was, as far as its readings show."""
        ones = np.ones_like(self.recent)
        shares: Floats = np.divide(self.measured, self.recent, out=ones, where=self.recent > 0)
        return shares

    @property
    def most(self) -> Floats:
        """[member, lead]: what each can give. A limit counts if its own forecast keeps to it."""
        keeps_to_it = self.tables[..., -1] <= self.limit * FULL + _ROUNDING
        return np.minimum(self.available, np.where(keeps_to_it, self.limit, 1))

    def mode(self) -> Mode:
        """The fallback that most capacity is in, unless little is in any."""
        in_mode: dict[Mode, float] = defaultdict(float)
        for one, late, share in zip(self.found, self.late, self.shares.tolist(), strict=True):
            in_mode[one.mode if one and not late else "no_data"] += share
        if in_mode.pop("normal", 0) >= 1 - MINOR_SHARE - 1e-9:
            return "normal"
        return max(in_mode, key=in_mode.__getitem__)

    def makeup(self) -> Makeup:
        by_code = defaultdict(list)
        for name, one, blind in zip(self.names, self.found, self.blind[:, 0], strict=True):
            for code in one.conditions if one and not blind else ():
                by_code[code].append(name)
        names = np.array(self.names, object)
        return Makeup(
            count=len(names),
            late=names[self.late & ~self.blind[:, 0]].tolist(),
            stand_ins=names[self.blind[:, 0]].tolist(),
            conditions=[Affected(code=code, sites=sites) for code, sites in sorted(by_code.items())],
        )


def findings_of(makeup: Makeup, now: int, before: Sequence[Finding]) -> tuple[Finding, ...]:
    """Which members are late or have a condition. Findings that stood `before` keep their start."""
    since = {finding.code: finding.first for finding in before}
    groups = [("late_members", "No forecast came in time", makeup.late + makeup.stand_ins)]
    for one in makeup.conditions:
        seen = OF_THE_DAY[one.code][0] if one.code in OF_THE_DAY else "Training found this"
        groups.append((one.code, seen, one.sites))
    return tuple(
        Finding(code, f"{seen}: {_listed(sites)}.", since.get(code, now), now)
        for code, seen, sites in groups
        if sites
    )


def _listed(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")
