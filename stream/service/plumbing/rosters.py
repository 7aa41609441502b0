"""The portfolios of a worker, with their members' settings as they are now."""

import time
from typing import NamedTuple

from agents.errors import GustlineError
from agents.portfolio.roster import Portfolio, portfolio_of
from agents.settings import PortfolioSettings, SiteSettings
from state.catalogue import Catalogue
from state.codec import Unreadable
from stream.service.plumbing.sites import ServedSite, Sites

_FRESH_FOR_S = 30
"""A member that is trained anew may have another capacity. Looking costs a call to the disk for each."""


class _Roster(NamedTuple):
    portfolio: Portfolio
    served: ServedSite
    configuration: object
    made_at: float


class Rosters:
    def __init__(self, sites: Sites) -> None:
        self._sites = sites
        self._known: dict[str, _Roster] = {}
        self._members: dict[str, SiteSettings] = {}

    def __getitem__(self, name: str) -> Portfolio:
        """As `get` last found it."""
        return self._known[name].portfolio

    def get(self, name: str) -> ServedSite | None:
        """The total as a site: the same object for as long as nothing changes. Raises Unreadable."""
        configuration, known, now = self._sites.portfolios, self._known.get(name), time.monotonic()
        if name not in configuration:
            return None
        if known and known.configuration is configuration and now < known.made_at + _FRESH_FOR_S:
            return known.served
        portfolio = self._portfolio(configuration[name])
        if known and known.portfolio == portfolio:
            portfolio, served = known.portfolio, known.served
        else:
            served = ServedSite(portfolio.settings, Catalogue(""), self._sites.store)
        self._known[name] = _Roster(portfolio, served, configuration, now)
        return served

    def check(self) -> None:
        """Refuse portfolios that cannot be. One with a damaged member only waits for that to be mended."""
        self._sites.check_names(self._sites.portfolios)
        for name in self._sites.portfolios:
            try:
                self.get(name)
            except _Unfit as error:
                raise GustlineError(str(error)) from None
            except Unreadable:
                continue

    def _portfolio(self, chosen: PortfolioSettings) -> Portfolio:
        for name in chosen.sites:
            try:
                site = self._sites.get(name)
            except Unreadable:
                # A member that is stopped must not stop the total, if its capacity is known.
                known = self._members.get(name) or next(
                    (one for one in self._sites.configured() if one.name == name), None
                )
                if not (known and known.capacity_mw):
                    raise
                self._members[name] = known
                continue
            if site:
                self._members[name] = site.settings
            else:
                self._members.pop(name, None)
        try:
            return portfolio_of(chosen, self._members)
        except GustlineError as error:
            raise _Unfit(str(error)) from None


class _Unfit(Unreadable):
    """The members do not go together."""
