"""What is ordinary at a site."""

from dataclasses import dataclass

from agents.arrays import Floats
from agents.conditions import storms
from agents.conditions.findings import Finding
from agents.conditions.flat_lines import Movement
from agents.conditions.response import Response
from agents.settings import SiteSettings
from agents.stored import stored


@stored("norms")
@dataclass(frozen=True)
class Norms:
    """The defaults suit a site without history.

    `full` is the output that the farm reaches, per unit, and `top_speed` the fastest hub wind that it has
    run in. `responses` has one for each source that explains the power, the best first.
    """

    full: float = 0.95
    movement: Movement | None = None
    responses: tuple[Response, ...] = ()
    storms: Floats | None = None
    top_speed: float | None = None
    findings: tuple[Finding, ...] = ()

    def storm_table(self, settings: SiteSettings) -> Floats:
        if settings.cut_out is None and self.storms is not None:
            return self.storms
        return storms.storm_table(settings.cut_out)
