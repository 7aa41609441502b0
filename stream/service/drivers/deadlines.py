"""When a step closes though its readings have not come.

Only sites in live operation get deadlines, so that history being published never jumps to the present.
"""

from dataclasses import dataclass
from typing import Self

from agents.clock import DAY, to_seconds
from agents.messages.inputs import Deadline, Event, WeatherRun
from agents.stored import stored


@stored("liveness")
@dataclass(frozen=True)
class Liveness:
    """A site is live from the first time that its clock is up to date.

    A site that has no reading yet also gets deadlines if its first weather run was a current one.
    `weather_since` is when that run was sent.
    """

    live: bool = False
    weather_since: int | None = None

    def after_step(self, event: Event, sent_at: int, next_deadline: int, now: float) -> Self:
        """For a site that has a clock."""
        # A producer may stamp old records with their own old times, so only the wall clock will do.
        # A deadline that was on time, though, shows that the site was live when the log is read again.
        is_current = (sent_at if isinstance(event, Deadline) else now) < next_deadline
        return type(self)(live=True) if is_current and not self.live else self

    def after_first_run(self, run: WeatherRun, sent_at: int, now: float) -> Self:
        """For a site that has had nothing but this run."""
        first, last = to_seconds(run.valid_times[0]), to_seconds(run.valid_times[-1])
        return type(self)(weather_since=sent_at) if first - DAY <= now <= min(first + DAY, last) else self

    def overdue(self, clock: int | None, step: int, deadline: int, now: float) -> int | None:
        """The end of the newest step whose deadline has passed, if that step is still open."""
        end = int(now - deadline) // step * step
        if clock is not None:
            return end if self.live and end > clock else None
        return end if self.weather_since is not None and self.weather_since < now - deadline else None
