"""A portfolio and its members, checked against each other."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from agents.clock import format_duration
from agents.errors import GustlineError
from agents.settings import PortfolioSettings, SiteSettings

METHOD = "copula"


@dataclass(frozen=True)
class Portfolio:
    """`settings` describe the total as a site. Members are in order of name, and capacities in MW."""

    settings: SiteSettings
    members: tuple[str, ...]
    capacities: tuple[float, ...]

    @cached_property
    def places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.members)}


def portfolio_of(chosen: PortfolioSettings, sites: Mapping[str, SiteSettings]) -> Portfolio:
    """The total has its members' step, and the shortest of their horizons."""
    names = tuple(sorted(chosen.sites))
    for name in names:
        if flaw := _flaw(sites.get(name), sites.get(names[0])):
            raise GustlineError(f"the portfolio {chosen.name!r} cannot hold {name!r}: {flaw}")
    members = [sites[name] for name in names]
    capacities = tuple(member.scale for member in members)
    total = SiteSettings(
        name=chosen.name,
        capacity_mw=round(math.fsum(capacities), 9),
        step=members[0].step,
        horizon=min(member.horizon for member in members),
        method=METHOD,
        retrain="never",
        ramps=chosen.ramps,
    )
    return Portfolio(total, names, capacities)


def _flaw(site: SiteSettings | None, first: SiteSettings | None) -> str | None:
    if site is None or first is None:
        return "there is no such site; train it, or add it to [[sites]]"
    if site.target == "speed":
        return "it forecasts wind speed"
    if site.capacity_mw is None:
        return "it has no capacity_mw, so its power cannot be added"
    if site.step != first.step:
        steps = format_duration(site.step), format_duration(first.step)
        return f"its step is {steps[0]} and that of {first.name!r} is {steps[1]}; give all members one step"
    return None
