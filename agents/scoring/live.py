"""Rolling scores of a running site, at a few leads."""

from dataclasses import dataclass, field

import numpy as np

from agents.arrays import Floats
from agents.clock import DAY, HOUR
from agents.scoring.quantiles import pinball, share_below
from agents.stored import stored

SCORED_LEADS_H = (1, 6, 24)
_KEPT_PER_HOUR = 1 - HOUR / (7 * DAY)
_Q10, _Q90 = 9, 89


@stored("rolling_score")
@dataclass(frozen=True)
class RollingScore:
    """Means that forget over about a week: pinball loss per unit, and coverage of the 80% interval."""

    pinball: float = 0.0
    coverage: float = 0.0
    weight: float = 0.0


@stored("live_scores")
@dataclass(frozen=True)
class LiveScores:
    """`by_lead` is keyed by hours; `pending` holds quantiles, keyed by valid time plus hours of lead."""

    by_lead: dict[int, RollingScore] = field(default_factory=dict)
    pending: dict[int, Floats] = field(default_factory=dict)


def keep_score(scores: LiveScores, time: int, measured: float, quantiles: Floats, step: int) -> LiveScores:
    """Judge the forecasts that are due against `measured` (NaN: not judged), and note the new one."""
    if time % HOUR:
        return scores
    by_lead = dict(scores.by_lead)
    due = [hours for hours in SCORED_LEADS_H if time + hours in scores.pending]
    if due and not np.isnan(measured):
        rows = np.array([scores.pending[time + hours] for hours in due], float), np.full(len(due), measured)
        below = share_below(*rows)
        covered = below[:, _Q90] - below[:, _Q10]
        for hours, loss, inside in zip(due, pinball(*rows).tolist(), covered.tolist(), strict=True):
            by_lead[hours] = _add(by_lead.get(hours, RollingScore()), loss, inside)

    pending = {key: value for key, value in scores.pending.items() if key > time + HOUR}
    for hours in SCORED_LEADS_H:
        lead = hours * HOUR // step
        if lead <= len(quantiles):
            pending[time + hours * HOUR + hours] = quantiles[lead - 1].astype(np.float32)
    return LiveScores(by_lead, pending)


def _add(score: RollingScore, loss: float, covered: float) -> RollingScore:
    weight = score.weight * _KEPT_PER_HOUR + 1
    return RollingScore(
        score.pinball + (loss - score.pinball) / weight,
        score.coverage + (covered - score.coverage) / weight,
        weight,
    )
