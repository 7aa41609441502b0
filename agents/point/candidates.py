"""The point forecasts that the selector chooses from at one issue. They differ in what they trust.

Beside the fitted members and their blend, `readings` is the blend without any weather, and `adaptive` is
the blend on weather and output as the last days suggest that they really are.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from agents.arrays import Flags, Floats, Ints
from agents.point.model import PointModel
from agents.point.pool import disagreement
from agents.point.rows import Issues, Rows, rows_of
from agents.quantiles.context import Context

_HANDICAP = 1.2
"""Beside the blend, another model's error counts this many times over in the ranking."""
_HANDICAPS = {"blend": 1.0, "adaptive": 1.1, "readings": 1.4}
"""`adaptive` differs from the blend only on evidence of a change. `readings` leads after any bad run."""


@dataclass(frozen=True)
class Candidates:
    """`forecasts` is [lead, model]. `rows` has a block of leads for each set of inputs, the plain ones first.

    `block` and `gain` are by model: its block, and the share of the usual output that it assumes.
    """

    names: tuple[str, ...]
    forecasts: Floats
    rows: Rows
    disagreement: Floats
    block: Ints
    gain: Floats

    @property
    def handicap(self) -> Floats:
        return _handicaps(self.names)

    @property
    def plain_rows(self) -> Rows:
        return self.rows.take(slice(len(self.forecasts)))

    def is_unusual(self, choices: Ints) -> bool:
        """Whether half the leads or more rest on other inputs than the plain ones."""
        return 2 * int(np.count_nonzero(self.block[choices])) >= len(choices)

    def chosen(self, choices: Ints) -> tuple[Context, Floats]:
        """Each lead as its chosen model saw it, for a farm that gives its usual output; and its gain."""
        leads, gain = np.arange(len(choices)), self.gain[choices]
        block = self.block[choices]
        rows = block * len(leads) + leads if np.count_nonzero(block) else slice(len(leads))
        return self.rows.take(rows).context(
            self.forecasts[leads, choices] / gain, self.disagreement[rows]
        ), gain


def candidates(
    model: PointModel, known: Issues, leads: int, adapted: Floats | None, gain: float, has_readings: bool
) -> Candidates:
    """`adapted` is the hourly power of the adapted weather, if that differs."""
    has_others = has_readings and model.choice == "selector" and bool(model.direct and model.curve)
    adapts = has_others and (adapted is not None or gain != 1)
    blocks = 1 + has_others + adapts
    if adapts:
        known = replace(
            known,
            issue_times=known.issue_times.repeat(2),
            recent=np.vstack((known.recent, np.minimum(known.recent / gain, 1))),
            windows=replace(known.windows, of_issue=np.arange(2), start=known.windows.start.repeat(2)),
            hourly=np.vstack((known.hourly, known.hourly if adapted is None else adapted)),
        )
    rows = rows_of(known, *_layout(blocks, leads))
    forecasts = model.forecasts(rows)
    names, table = model.names, forecasts[:leads]
    block, gains = [0] * len(names), [1.0] * len(names)
    if has_others:
        names, block, gains = (*names, "readings", "adaptive"), [*block, 1, 2 * adapts], [*gains, 1, gain]
        blend = forecasts[:, model.first, None]
        adaptive = np.minimum(blend[2 * leads :] * gain, 1) if adapts else blend[:leads]
        table = np.concatenate((table, blend[leads : 2 * leads], adaptive), axis=1)
    return Candidates(names, table, rows, disagreement(forecasts), np.array(block), np.array(gains))


@cache
def _layout(blocks: int, leads: int) -> tuple[Ints, Ints, Flags]:
    """Each row's issue, lead and hidden inputs. The second block has no weather, and the third is adapted."""
    block = np.arange(blocks).repeat(leads)
    hidden = np.column_stack((np.zeros(len(block), np.bool_), block == 1))
    return block // 2, np.arange(len(block)) % leads + 1, hidden


@cache
def _handicaps(names: tuple[str, ...]) -> Floats:
    return np.array([_HANDICAPS.get(name, _HANDICAP) for name in names])
