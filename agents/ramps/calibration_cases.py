"""Sets what scenarios said in the past beside what happened, and fits the calibration to that."""

import numpy as np

from agents.arrays import Flags, Floats
from agents.clock import HOUR
from agents.intake.history import History
from agents.ramps.calibration import fit_factors, fit_weights
from agents.ramps.events import QUANTILES, Event, EventCalibration, event_inputs, find_events
from agents.ramps.measured import ramps_during, teaching_ramps
from agents.ramps.risk import RISK_INPUTS, exceeded, largest_changes, risk_evidence, risk_grid
from agents.ramps.situation import Situation, tolerance
from agents.settings import SiteSettings

RISK_PULL = 1200.0
EVENT_PULL = 30.0
"""Ridge penalties, for one forecast an hour. More frequent ones repeat each other, and count for less."""


class CalibrationCases:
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

    def risk_weights(self, measured: Floats) -> Floats:
        """`measured` [situation, step] is what followed, from each issue time on."""
        pull = RISK_PULL * self._per_hour()
        happened = exceeded(largest_changes(measured.T, self._grid), self._grid)
        shares, inputs = (np.array(part) for part in zip(*self._risks, strict=True))
        weights = np.empty((*happened.shape[:3], RISK_INPUTS))
        for cell in np.ndindex(happened.shape[:3]):
            weights[cell] = fit_weights(shares[:, *cell], inputs[:, *cell], happened[cell], pull)
        return weights

    def event_calibration(self, measured: Floats) -> EventCalibration:
        if not self._events:
            return EventCalibration()
        step, pull = self._settings.step, EVENT_PULL * self._per_hour()
        issues, events = np.array([index for index, _ in self._events]), [event for _, event in self._events]
        signs, starts, ends = np.array([(event.sign, event.start[1], event.end) for event in events]).T
        first, last = (np.array([starts, ends]) - np.array(self._times)[issues]) // step
        _, length, magnitude = ramps_during(measured[issues], self._settings, signs, first, last)
        came, inputs = np.isfinite(magnitude), np.array(self._event_inputs)

        shares = np.array([(event.probability, event.timing_probability) for event in events]).T
        questions = list(zip(shares, (came, self._started_on_time()), strict=True))
        weights = [
            [fit_weights(share[own], inputs[own], answer[own], pull) for share, answer in questions]
            for own in (signs > 0, signs < 0)
        ]
        rate = magnitude / length * (HOUR / step)
        return EventCalibration(
            np.array(weights),
            fit_factors(
                np.array([event.magnitude for event in events])[came], magnitude[came], QUANTILES, pull
            ),
            fit_factors(np.array([event.rate for event in events])[came], rate[came], QUANTILES, pull),
        )

    def _per_hour(self) -> float:
        return len(self._times) / len({time // HOUR for time in self._times})

    def _started_on_time(self) -> Flags:
        """Whether a new ramp started within the tolerance: what makes an alert a hit."""
        step = self._settings.step
        slack = tolerance(self._settings) // step * step
        starts = {(ramp.sign, ramp.start) for ramp in teaching_ramps(self._settings.ramps, self._history)}
        on_time = []
        for index, event in self._events:
            near = range(max(self._times[index], event.start[1] - slack), event.start[1] + slack + 1, step)
            on_time.append(any((event.sign, time) in starts for time in near))
        return np.array(on_time, dtype=bool)
