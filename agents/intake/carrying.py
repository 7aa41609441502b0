"""What a site takes with it: from its training into live operation, and from one capacity to another."""

from dataclasses import replace

import numpy as np

from agents.intake.ceilings import Ceiling, share_of
from agents.intake.history import RECENT, History
from agents.intake.ledger import Ledger
from agents.intake.steps import Step
from agents.intake.weather_book import MAX_REACH
from agents.settings import SiteSettings


def with_past(ledger: Ledger, history: History) -> Ledger:
    """A ledger that has closed no step, with the last steps and runs of a history. Its clock stays unset."""
    recent = zip(history.times.tolist(), history.power.tolist(), strict=True)
    steps = {end: Step(power) for end, power in recent if end > history.end - RECENT}
    runs = {run.key: run for run in history.runs if run.last_valid >= history.end - MAX_REACH}
    return replace(ledger, steps=steps, runs=runs | ledger.runs)


def megawatts(settings: SiteSettings) -> float | None:
    """The site's scale, if it is in MW."""
    return settings.capacity_mw if settings.unit == "MW" else None


def share_factor(old_mw: float | None, new_mw: float | None) -> float:
    """Turns shares of one capacity into shares of another. Without megawatts, shares stay shares.

    >>> share_factor(50, 100), share_factor(None, 100)
    (0.5, 1.0)
    """
    return old_mw / new_mw if old_mw and new_mw else 1.0


def ledger_in_capacity(ledger: Ledger, capacity_mw: float | None) -> Ledger:
    """The same megawatts, as shares of this capacity."""
    factor = share_factor(ledger.capacity_mw, capacity_mw)
    if factor == 1:
        return ledger

    def ceiling_share(share: float) -> float:
        return share_of(share * factor if share < 1 else None, 1)

    def ceiling(old: Ceiling) -> Ceiling:
        return Ceiling(ceiling_share(old.available), ceiling_share(old.limit))

    def sample(time: float, power: float, available: float, limit: float) -> list[float]:
        return [time, power * factor, ceiling_share(available), ceiling_share(limit)]

    return replace(
        ledger,
        capacity_mw=capacity_mw,
        steps={
            end: replace(step, measured=min(step.measured * factor, 1.0), ceiling=ceiling(step.ceiling))
            for end, step in ledger.steps.items()
        },
        samples={end: np.array([sample(*row) for row in rows]) for end, rows in ledger.samples.items()},
        doubted=None if ledger.doubted is None else np.array(sample(*ledger.doubted)),
        reported=ceiling(ledger.reported),
        restrictions={
            name: replace(one, ceiling=ceiling(one.ceiling)) for name, one in ledger.restrictions.items()
        },
    )


def history_in_capacity(history: History, capacity_mw: float | None) -> History:
    factor = share_factor(history.capacity_mw, capacity_mw)
    return replace(history, power=np.minimum(history.power * factor, 1), capacity_mw=capacity_mw)
