"""Notices when the readings stop agreeing with a weather source, and works out which of the two has changed.

A hidden Markov filter weighs a fixed set of explanations: the source's speeds are scaled or shifted, the
farm's output is scaled, or the source says nothing any more. Any explanation may give way to any other at
any hour, so a source that recovers is trusted again.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from agents.arrays import Flags, Floats, compiled
from agents.conditions.response import POWER_EDGES, SPEED_NODES, Breeze, Response
from agents.kernels import put
from agents.stored import stored


class Explanation(NamedTuple):
    """Forecast speed is `scale` times the true one plus `shift` means; output is `gain` times its due."""

    scale: float = 1.0
    shift: float = 0.0
    gain: float = 1.0


# Seasons and air density move any farm this much, and the models know of them.
_ORDINARY = [Explanation(), *(Explanation(gain=gain) for gain in (0.85, 1.15))]
_ORDINARY += [Explanation(scale=scale) for scale in (0.86, 1.16)]
_SCALES = (0.28, 0.4, 0.5, 0.6, 0.72, 1.3, 1.5, 1.7, 1.94, 2.24, 2.8, 3.6)
_OF_WEATHER = [Explanation(scale=scale) for scale in _SCALES]
_OF_WEATHER += [Explanation(shift=shift) for shift in (-0.7, -0.5, -0.3, 0.3, 0.45, 0.6, 0.75, 1.0, 1.3)]
_OF_FARM = [Explanation(gain=gain) for gain in (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 1.4, 1.7, 2.2)]
_TABLE = np.array([*_ORDINARY, *_OF_WEATHER, *_OF_FARM, Explanation(scale=np.nan)])
_FIRST_WEATHER, _FIRST_FARM = len(_ORDINARY), len(_ORDINARY) + len(_OF_WEATHER)
_WEATHER, _FARM = slice(_FIRST_WEATHER, _FIRST_FARM), slice(_FIRST_FARM, -1)

_ONSET = np.where(_TABLE[:, 2] < 1, 2e-5, 1e-8)
_ONSET[:_FIRST_WEATHER] = 4e-4
"""The chance, in any hour, that each explanation takes over. Seasons often mimic a weather fault."""
_NO_ONSET = 1 - _ONSET.sum()
_WORTH_OF_AN_HOUR = 0.3
"""Errors last for hours, so an hour is less than one piece of evidence."""
_WORTH_OF_A_CALM = 0.1
"""An unforeseen calm may last for days."""
_WORTH_OF_A_SPEED = 0.07
_FREAK = 0.01
"""The share of hours that no explanation accounts for."""

_SEVERITY = np.zeros((len(_TABLE), 2))
"""How far each explanation says that the weather is off, and that the farm's output is."""
_SEVERITY[_WEATHER, 0], _SEVERITY[-1, 0] = np.abs(np.log(_TABLE[_WEATHER, :2].sum(axis=1))), 0.6
# For a day or two, a weather model often misses strong wind altogether.
_SEVERITY[_TABLE[:, :2].sum(axis=1) < 1, 0] *= 0.6
_SEVERITY[_FARM, 1] = 1 - np.exp(-np.abs(np.log(_TABLE[_FARM, 2])))
_STRAIN_MEMORY_H = 96
_ADAPTING_STRAIN = 0.08
"""Below this, a correction would as often follow a passing error of the weather."""
_BREAKING_STRAIN = 0.25
"""A gross fault reaches this in a day, and a mild one in a week."""
_LOG_SCALE, _SHIFT, _LOG_GAIN, _OF_SOURCE, _SHORT, _UNRELATED = range(6)
_MOMENTS = np.zeros((len(_TABLE), 6))
_MOMENTS[_WEATHER, _LOG_SCALE], _MOMENTS[_WEATHER, _SHIFT] = np.log(_TABLE[_WEATHER, 0]), _TABLE[_WEATHER, 1]
_MOMENTS[_FARM, _LOG_GAIN] = np.log(_TABLE[_FARM, 2])
_MOMENTS[:, _OF_SOURCE], _MOMENTS[:, _SHORT] = _SEVERITY[:, 0] > 0, _MOMENTS[:, _LOG_GAIN] < 0
_MOMENTS[-1, _UNRELATED] = 1


@stored("belief")
@dataclass(frozen=True)
class Belief:
    """The chance of each explanation, and the fading means of their two severities."""

    chances: Floats = field(default_factory=lambda: _ONSET**1.5 / (_ONSET**1.5).sum())
    strain: Floats = field(default_factory=lambda: np.zeros(2))


class Diagnosis(NamedTuple):
    """The mean correction of each kind, and what has been so clear for so long that it is a finding."""

    scale: float = 1.0
    shift: float = 0.0
    gain: float = 1.0
    distrusted: bool = False
    derated: bool = False
    useless: bool = False


def follow(belief: Belief, response: Response, breeze: Breeze, output: Floats) -> tuple[Floats, Floats]:
    """The chances and strains after each hour of wind and share of full output."""
    hours = (breeze.speed / response.mean_speed, response.worth(breeze), output)
    return _follow(
        belief.chances, belief.strain, response.below, response.overall, response.frequency, *hours
    )


def faults(chances: Floats, strain: Floats) -> Flags:
    """[..., (the source is distrusted, the farm is derated)]"""
    return np.asarray((strain > _BREAKING_STRAIN) & (chances @ _MOMENTS[:, _OF_SOURCE:_UNRELATED] > 0.5))


def diagnose(belief: Belief) -> Diagnosis:
    if sum(belief.strain.tolist()) < _ADAPTING_STRAIN:
        return Diagnosis()
    mean = (belief.chances @ _MOMENTS).tolist()
    distrusted, derated = faults(belief.chances, belief.strain).tolist()
    useless = distrusted and mean[_UNRELATED] > 0.5
    return Diagnosis(
        math.exp(mean[_LOG_SCALE]), mean[_SHIFT], math.exp(mean[_LOG_GAIN]), distrusted, derated, useless
    )


@compiled
def _follow(
    chances: Floats,
    strain: Floats,
    below: Floats,
    overall: Floats,
    frequency: Floats,
    speeds: Floats,
    exposures: Floats,
    outputs: Floats,
) -> tuple[Floats, Floats]:
    all_chances, strains = np.empty((len(speeds), len(chances))), np.empty((len(speeds), 2))
    for hour, now in enumerate(all_chances):
        put(now, 0, chances)
        put(strains[hour], 0, strain)
        chances, strain = now, strains[hour]
        if not np.isnan(speeds[hour] + outputs[hour]):
            _weigh_power(chances, below, overall, speeds[hour], exposures[hour], outputs[hour])
            _weigh_speed(chances, frequency, speeds[hour], exposures[hour])
            total = chances.sum()
            for index in range(len(chances)):
                chances[index] /= total
            for kind in range(2):
                severity = 0.0
                for index in range(len(chances)):
                    severity += chances[index] * _SEVERITY[index, kind]
                strain[kind] += (severity - strain[kind]) / _STRAIN_MEMORY_H
    return all_chances, strains


@compiled
def _weigh_power(
    chances: Floats, below: Floats, overall: Floats, speed: float, exposure: float, output: float
) -> None:
    edge = _power_bin(output)
    low, high = POWER_EDGES[edge], POWER_EDGES[edge + 1] if edge + 2 < len(POWER_EDGES) else np.inf
    worth = _WORTH_OF_AN_HOUR if edge else _WORTH_OF_A_CALM
    for index in range(len(chances)):
        scale, shift, gain = _TABLE[index]
        true = (speed - shift) / scale * exposure
        between = _below(below, overall, true, high / gain) - _below(below, overall, true, low / gain)
        before = chances[index] * _NO_ONSET + _ONSET[index]
        chances[index] = before * (between + _FREAK / len(POWER_EDGES)) ** worth


@compiled
def _weigh_speed(chances: Floats, frequency: Floats, speed: float, exposure: float) -> None:
    """Power alone hardly tells a scale from a shift, but the speeds themselves do.

    They must not count against the weather as such: a calm week is no fault.
    """
    before = after = 0.0
    for index in range(_FIRST_WEATHER, _FIRST_FARM):
        scale, shift, _ = _TABLE[index]
        true = (speed - shift) / scale * exposure
        place = min(max(true / SPEED_NODES[1], 0.0), len(SPEED_NODES) - 1)
        node = min(int(place), len(SPEED_NODES) - 2)
        density = frequency[node] + (place - node) * (frequency[node + 1] - frequency[node])
        before += chances[index]
        chances[index] *= (density / scale if true > -0.05 else 1e-4) ** _WORTH_OF_A_SPEED
        after += chances[index]
    for index in range(_FIRST_WEATHER, _FIRST_FARM):
        chances[index] *= before / after


@compiled
def _power_bin(output: float) -> int:
    edge = 0
    while edge + 2 < len(POWER_EDGES) and POWER_EDGES[edge + 1] < output:
        edge += 1
    return edge


@compiled
def _below(below: Floats, overall: Floats, speed: float, output: float) -> float:
    """The chance of less than `output` at a speed, or at any speed if that is NaN."""
    if output >= 1:
        return 1.0
    edge = _power_bin(output)
    up = (output - POWER_EDGES[edge]) / (POWER_EDGES[edge + 1] - POWER_EDGES[edge])
    if np.isnan(speed):
        return float((1 - up) * overall[edge] + up * overall[edge + 1])
    place = min(max(speed / SPEED_NODES[1], 0.0), len(SPEED_NODES) - 1.001)
    node = int(place)
    slower = (1 - up) * below[node, edge] + up * below[node, edge + 1]
    faster = (1 - up) * below[node + 1, edge] + up * below[node + 1, edge + 1]
    return float(slower + (place - node) * (faster - slower))
