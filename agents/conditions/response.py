"""How power is distributed at each forecast speed of one weather source: the yardstick of the checks."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from agents.arrays import Floats, Ints, compiled
from agents.clock import DAY
from agents.intake.weather_book import SPEED, U, V, source_of
from agents.stored import stored

SPEED_NODES: Floats = np.linspace(0, 3, 31)
"""In mean speeds."""
POWER_EDGES: Floats = np.array([0, 0.02, 0.06, 0.12, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0])
"""In shares of the farm's full output."""
SMOOTHED_H = 2
"""Hours either side of an hour whose wind is averaged, as a forecast's timing is loose."""

_CENTRES = (POWER_EDGES[1:] + POWER_EDGES[:-1]) / 2
_BORROWED_HOURS = 4
"""What a wide neighbourhood of speeds counts for beside a narrow one."""
_HARMONICS = 6
_PULL_TO_PLAIN = 10.0


class Breeze(NamedTuple):
    """By hour: speed in m/s, and [hour, harmonic] of its direction and the time of day."""

    speed: Floats
    harmonics: Floats


@stored("response")
@dataclass(frozen=True)
class Response:
    """`below[node, edge]` is the chance of power under an edge, and `overall[edge]` that at any speed.

    `frequency[node]` is that of each speed. `exposure` weighs the harmonics: terrain and stability make one
    speed worth more at some times.
    """

    level: str
    mean_speed: float
    exposure: Floats
    below: Floats
    overall: Floats
    frequency: Floats

    @property
    def source(self) -> str:
        return source_of(self.level)

    def effective(self, breeze: Breeze) -> Floats:
        """In mean speeds."""
        return np.asarray(breeze.speed / self.mean_speed * self.worth(breeze))

    def worth(self, breeze: Breeze) -> Floats:
        return np.asarray(np.exp(breeze.harmonics @ self.exposure))

    def expected(self, effective: Floats) -> Floats:
        """The mean share of full output."""
        return np.interp(effective, SPEED_NODES, np.diff(self.below) @ _CENTRES)


def breeze_at(wind: Floats, times: Ints) -> Breeze:
    """From one level's [hour, channel, offset], which reaches `SMOOTHED_H` either side of each time."""
    return Breeze(*_breeze(np.ascontiguousarray(wind), times))


def fit_response(level: str, breeze: Breeze, output: Floats) -> Response:
    """From hourly shares of full output. Hours without wind or output are left out."""
    known = np.isfinite(breeze.speed + output)
    breeze, output = Breeze(breeze.speed[known], breeze.harmonics[known]), output[known]
    mean_speed = max(float(breeze.speed.mean()), 0.1)
    response = Response(level, mean_speed, np.zeros(_HARMONICS), *_tables(breeze.speed / mean_speed, output))
    for _ in range(3):  # Gauss-Newton, with a ridge penalty.
        speed = response.effective(breeze)
        slopes = (
            5 * (response.expected(1.1 * speed) - response.expected(0.9 * speed))[:, None] * breeze.harmonics
        )
        pull = slopes.T @ (output - response.expected(speed)) - _PULL_TO_PLAIN * response.exposure
        move = np.linalg.solve(slopes.T @ slopes + _PULL_TO_PLAIN * np.eye(_HARMONICS), pull)
        response = replace(response, exposure=response.exposure + move)
        response = Response(
            level, mean_speed, response.exposure, *_tables(response.effective(breeze), output)
        )
    return response


def unexplained(speed: Floats, output: Floats) -> float:
    """The share of the variance of `output` that is left once the speed is known."""
    known = np.isfinite(speed + output)
    groups = np.array_split(output[known][np.argsort(speed[known], kind="stable")], 20)
    return sum(len(group) * float(group.var()) for group in groups) / max(
        known.sum() * output[known].var(), 1e-9
    )


def _tables(speed: Floats, output: Floats) -> tuple[Floats, Floats, Floats]:
    node = np.rint(speed / SPEED_NODES[1]).clip(0, len(SPEED_NODES) - 1).astype(int)
    counts = np.zeros((len(SPEED_NODES), len(_CENTRES)))
    np.add.at(counts, (node, np.searchsorted(POWER_EDGES[1:-1], output)), 1)
    apart = np.abs(SPEED_NODES[:, None] - SPEED_NODES) / SPEED_NODES[1]
    # The wide neighbourhood carries the table on to speeds that were never seen.
    narrow, wide = 0.25 ** (apart**2) @ counts, np.exp(-apart / 1.5) @ counts
    smooth = narrow + _BORROWED_HOURS * wide / wide.sum(axis=1, keepdims=True)
    return _cumulative(smooth), _cumulative(counts.sum(axis=0)), smooth.sum(axis=1) / smooth.sum()


def _cumulative(counts: Floats) -> Floats:
    sums = np.concatenate((np.zeros_like(counts[..., :1]), counts.cumsum(axis=-1)), axis=-1)
    return np.asarray(sums / sums[..., -1:], np.float32)


@compiled
def _breeze(wind: Floats, times: Ints) -> tuple[Floats, Floats]:
    speed, harmonics = np.full(len(times), np.nan), np.zeros((len(times), _HARMONICS))
    for hour in range(len(times)):
        if np.isnan(wind[hour, SPEED, SMOOTHED_H]):
            continue
        speed[hour] = np.nanmean(wind[hour, SPEED])
        u, v = np.nansum(wind[hour, U]), np.nansum(wind[hour, V])
        heading, clock = np.arctan2(u, v), 2 * np.pi * (times[hour] % DAY) / DAY
        for index, angle in enumerate(np.array([clock, heading, 2.0 * heading])):
            if index == 0 or u or v:
                harmonics[hour, 2 * index], harmonics[hour, 2 * index + 1] = np.sin(angle), np.cos(angle)
    return speed, harmonics
