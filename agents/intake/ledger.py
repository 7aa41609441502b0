"""What intake remembers between events."""

from dataclasses import dataclass, field

from agents.arrays import Floats
from agents.intake.ceilings import NO_CEILING, Ceiling, Restriction
from agents.intake.steps import Step
from agents.intake.weather_book import Run
from agents.stored import stored


@stored("ledger")
@dataclass(frozen=True)
class Ledger:
    """Steps and their samples are keyed by the step's end."""

    clock: int | None = None
    """The end of the last closed step."""
    steps: dict[int, Step] = field(default_factory=dict)
    samples: dict[int, Floats] = field(default_factory=dict)
    sealed: int = 0
    """Steps up to this one have given up their samples, so they can no longer be corrected."""
    doubted: Floats | None = None
    """A sample far ahead of the clock, waiting for another to bear it out."""
    reported: Ceiling = NO_CEILING
    reported_at: int = 0
    limited_since: int | None = None
    """The first of the steps that have reported a limit without a break."""
    last_reading: int | None = None
    restrictions: dict[str, Restriction] = field(default_factory=dict)
    runs: dict[str, Run] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)
    capacity_mw: float | None = None
    """What the shares are of, if that is known."""
