"""The little of each forecast that the report draws over time."""

from collections import Counter, defaultdict

import numpy as np

from agents.arrays import Floats, Ints
from agents.clock import DAY, HOUR
from agents.settings import SiteSettings
from stream.report.batch import Batch

FAN_LEVELS = (5, 25, 50, 75, 95)

_FAN_LEADS = (HOUR, 6 * HOUR, DAY)


class Timeline:
    """Only issues on the hour are kept for the fan, so that a year at any step opens quickly."""

    def __init__(self, settings: SiteSettings) -> None:
        self.leads = sorted({min(lead, settings.horizon) for lead in _FAN_LEADS})
        """In seconds."""
        self.choices: defaultdict[int, Counter[str]] = defaultdict(Counter)
        """How often the selector chose each model, by the start of the day."""
        self._lead_rows = [lead // settings.step - 1 for lead in self.leads]
        self._times: list[Ints] = []
        self._fans: list[Floats] = []

    def add(self, batch: Batch) -> None:
        hourly = batch.issue_times % HOUR == 0
        levels = np.array(FAN_LEVELS) - 1
        self._times.append(batch.issue_times[hourly])
        self._fans.append(batch.quantiles[np.ix_(hourly, self._lead_rows, levels)].astype(np.float32))
        for time, models in zip(batch.issue_times.tolist(), batch.models, strict=True):
            self.choices[time - time % DAY].update(models)

    def fans(self) -> tuple[Ints, Floats]:
        """Issue times, and their quantiles as [issue, lead, level]."""
        return np.concatenate(self._times), np.concatenate(self._fans)
