"""What is wrong at a site, in words for its users."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Self

from agents.arrays import Ints
from agents.clock import HOUR, to_datetime
from agents.stored import stored

OF_THE_DAY = {
    "flat_line": (
        "Power stopped moving against the weather",
        "That is a trip, curtailment or a stuck feed. Check the farm and its feed, and report outages and "
        "limits with `available` and `limit`.",
    ),
    "derated": (
        "The farm gave clearly less than its weather explains",
        "Look for turbines out of service, icing or curtailment, and report outages with `available`.",
    ),
    "storm": (
        "The forecast wind may stop the turbines",
        "If you know the speed at which they stop, set `cut_out`.",
    ),
    "weather_distrusted": (
        "A weather source was implausible or disagreed with the readings, and was corrected or set aside",
        "Check its unit, and whether its provider has changed anything.",
    ),
}
"""By code: what was seen, and what to do. Other findings are of a training, and last as long as its model."""


@stored("finding")
@dataclass(frozen=True)
class Finding:
    code: str
    text: str
    first: int
    last: int

    @classmethod
    def at(cls, code: str, times: Ints, step: int, of_members: bool = False) -> Self:
        """A condition that held in the steps that end at the increasing `times`."""
        seen, advice = OF_THE_DAY[code]
        hours = round(len(times) * step / HOUR, 1)
        if of_members:
            seen, advice = f"{seen}, at one member or more", "The members' own reports say which."
        return cls(code, f"{seen} (for {hours:,g} h in all). {advice}", int(times[0]), int(times[-1]))

    def as_json(self) -> dict[str, str]:
        first, last = (to_datetime(time).isoformat() for time in (self.first, self.last))
        return {"code": self.code, "text": self.text, "first": first, "last": last}


def as_line(finding: Mapping[str, str]) -> str:
    """A finding in its JSON form, for people."""
    first, last = (finding[end][:16].replace("T", " ") for end in ("first", "last"))
    return f"{finding['code']}, {first} to {last} UTC: {finding['text']}"


def lasting(findings: Iterable[Finding]) -> list[Finding]:
    return [finding for finding in findings if finding.code not in OF_THE_DAY]


def standing(
    codes: Iterable[str], now: int, before: Iterable[Finding], of_training: Iterable[Finding]
) -> tuple[Finding, ...]:
    """The findings behind a forecast's conditions. Those that stood `before` keep their start."""
    since = {finding.code: finding.first for finding in before}
    of_today = (
        Finding(code, ". ".join(OF_THE_DAY[code]), since.get(code, now), now)
        for code in codes
        if code in OF_THE_DAY
    )
    return (*of_today, *lasting(of_training))
