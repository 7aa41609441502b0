"""Sets what scenarios said in the past beside what happened, and fits the calibration to that."""

import numpy as np

from agents.arrays import Flags, Floats
from agents.clock import HOUR
from agents.intake.history import History
from agents.ramps.calibration import fit_weights
from agents.ramps.events import EVENT_INPUTS, Event, event_inputs, find_events
from agents.ramps.measured import teaching_ramps
from agents.ramps.opsda import find_ramps, ramp_rule
from agents.ramps.risk import RISK_INPUTS, exceeded, largest_changes, risk_evidence, risk_grid
from agents.ramps.situation import Situation
from agents.settings import SiteSettings

RISK_PULL = 200.0
EVENT_PULL = 30.0
"""Ridge penalties, for one forecast an hour. More frequent ones repeat each other, and count for less."""


class Lessons:
    """Takes situations one at a time, as their scenarios would be too large to keep."""

    def __init__(self, settings: SiteSettings, history: History) -> None:
        self._settings, self._history, self._grid = settings, history, risk_grid(settings)
        self._times: list[int] = []
        self._risks: list[tuple[Floats, Floats]] = []
        self._events: list[tuple[int, Event]] = []
        self._event_inputs: list[list[float]] = []

    def add(self, situation: Situation) -> None:
        step = self._settings.step
        for event in find_events(self._settings, situation.time, situation.paths):
            self._events.append((len(self._times), event))
            self._event_inputs.append(event_inputs(event, situation, step))
        self._risks.append(risk_evidence(situation, self._grid, step))
        self._times.append(situation.time)

    def weights(self, measured: Floats) -> tuple[Floats, Floats]:
        """For risk and for events. `measured` [situation, step] is what followed, from each issue time on."""
        per_hour = len(self._times) / len({time // HOUR for time in self._times})
        return self._risk_weights(measured, RISK_PULL * per_hour), self._event_weights(
            measured, EVENT_PULL * per_hour
        )

    def _risk_weights(self, measured: Floats, pull: float) -> Floats:
        happened = exceeded(largest_changes(measured.T, self._grid), self._grid)
        shares, inputs = (np.array(part) for part in zip(*self._risks, strict=True))
        weights = np.empty((*happened.shape[:3], RISK_INPUTS))
        for cell in np.ndindex(happened.shape[:3]):
            weights[cell] = fit_weights(shares[:, *cell], inputs[:, *cell], happened[cell], pull)
        return weights

    def _event_weights(self, measured: Floats, pull: float) -> Floats:
        inputs = np.array(self._event_inputs).reshape(-1, EVENT_INPUTS)
        said = [(event.sign, event.probability, event.timing_probability) for _, event in self._events]
        signs, *shares = np.array(said).reshape(-1, 3).T
        questions = list(zip(shares, (self._came(measured), self._started_on_time()), strict=True))
        return np.array(
            [
                [fit_weights(share[own], inputs[own], answer[own], pull) for share, answer in questions]
                for own in (signs > 0, signs < 0)
            ]
        )

    def _came(self, measured: Floats) -> Flags:
        """Whether power, read from the issue time on as a scenario is, ramped during the event."""
        step = self._settings.step
        ramps = find_ramps(measured.T, ramp_rule(self._settings.ramps, step))
        ramping = np.zeros(measured.shape)
        for series, start, end, change in zip(*(part.tolist() for part in ramps), strict=True):
            ramping[series, start:end] = np.sign(change)
        came = []
        for index, event in self._events:
            first, last = ((time - self._times[index]) // step for time in (event.start[1], event.end))
            came.append(event.sign in ramping[index, first:last].tolist())
        return np.array(came, dtype=bool)

    def _started_on_time(self) -> Flags:
        """Whether a new ramp started within the tolerance: what makes an alert a hit."""
        step = self._settings.step
        slack = self._settings.ramps.tolerance // step * step
        starts = {(ramp.sign, ramp.start) for ramp in teaching_ramps(self._settings.ramps, self._history)}
        on_time = []
        for index, event in self._events:
            near = range(max(self._times[index], event.start[1] - slack), event.start[1] + slack + 1, step)
            on_time.append(any((event.sign, time) in starts for time in near))
        return np.array(on_time, dtype=bool)
