"""How the members' errors go together: a factor copula, learned online from normal scores.

Who errs with whom is kept as a few factors, by a truncated SVD that is updated every hour. How strongly is
measured apart for each lead, as the mean correlation of all pairs: that is what the total's width rests on.
Neither needs a matrix of members by members.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from agents.arrays import Floats, Ints
from agents.clock import HOUR
from agents.portfolio.members import Members
from agents.portfolio.tables import scores_in, spread
from agents.stored import stored

FACTORS = 7
JUDGED = tuple(hours * HOUR for hours in (0, 2, 4, 8, 24))
"""The leads whose errors teach; 0 stands for the first. The others borrow from their neighbours."""

_KEPT = 1 - 1 / 1000
"""Of what has been learned, from one hour to the next."""
_PRIOR_CORRELATION, _PRIOR_HOURS = 0.25, 12
_PRIOR_SCORES = 30
"""Added to each member's sum of squares, which shrinks the factors of one that is new."""
_STAND_IN_LOADING = 0.85
"""With no forecast the error is the weather itself, which farms share far more than they do errors."""


@stored("portfolio_dependence")
@dataclass(frozen=True)
class Dependence:
    """Fading sums. `sketch.T @ sketch` stands for that of the scores' products, whose diagonal is `squares`.

    `pairs[lead]` holds the mean product of two members' scores, and their mean square, each summed over
    hours. `pending` has the members' tables at the judged leads, for one issue an hour.
    """

    sketch: Floats = field(default_factory=lambda: np.zeros((FACTORS, 0), np.float32))
    squares: Floats = field(default_factory=lambda: np.zeros(0, np.float32))
    pairs: Floats = field(default_factory=lambda: np.zeros((len(JUDGED), 2)))
    pending: dict[int, Ints] = field(default_factory=dict)


def with_members(dependence: Dependence, places: Ints) -> Dependence:
    """`places` has each member's place in the former list, or -1. What is known of the others stays."""
    sketch, squares = np.pad(dependence.sketch, ((0, 0), (0, 1))), np.pad(dependence.squares, (0, 1))
    return Dependence(sketch[:, places], squares[places], dependence.pairs)


def learned(dependence: Dependence, members: Members, now: int, step: int) -> Dependence:
    """Judge the forecasts that were made for `now`, and note the new ones."""
    leads = _judged_leads(step, members.tables.shape[1])
    pairs, rows = dependence.pairs.copy(), []
    for row, lead in enumerate(leads.tolist()):
        issue = dependence.pending.get(now - (lead + 1) * step)
        if issue is not None and row < issue.shape[1]:
            scores = scores_in(issue[:, row], members.measured[:, -1])
            weights = members.shares * spread(issue[:, row]) * np.isfinite(scores)
            rows.append(np.where(weights > 0, scores, 0))
            if np.count_nonzero(weights) > 1:
                own = rows[-1][:, None]
                moments = _pair_mean(weights, own, own), _pair_mean(weights, own**2, np.ones_like(own))
                pairs[row] = _KEPT * pairs[row] + moments
    if rows:
        dependence = _with_scores(replace(dependence, pairs=pairs), np.array(rows))
    if any(now - time < HOUR for time in dependence.pending):
        return dependence
    pending = {time: one for time, one in dependence.pending.items() if now - time <= leads[-1] * step}
    # A table of zeros has no spread, so a member that is late teaches nothing.
    new = members.tables[:, leads] * ~members.late[:, None, None]
    return replace(dependence, pending=pending | {now: new})


def loadings(dependence: Dependence, members: Members, step: int) -> Floats:
    """[member, lead, factor]. The last factor is shared by all, and makes up what the others fall short."""
    shape = (dependence.sketch / np.sqrt(dependence.squares + _PRIOR_SCORES)).T
    leads = members.tables.shape[1]
    judged = _judged_leads(step, leads)
    products, squares = dependence.pairs[: len(judged)].T
    measured = (products + _PRIOR_HOURS * _PRIOR_CORRELATION) / (squares + _PRIOR_HOURS)
    wanted = np.interp(np.arange(leads), judged, measured)
    explained = _pair_mean(members.shares, shape, shape)
    strength = (wanted / explained).clip(0, 1) if explained else np.ones(leads)
    common = ((wanted - strength * explained) / (1 - strength * explained)).clip(0, 1)

    found = np.empty((len(shape), leads, FACTORS + 1), np.float32)
    found[..., :-1] = shape[:, None] * np.sqrt(strength * (1 - common))[:, None]
    found[..., -1] = np.sqrt(common)
    found[members.blind] = [0] * FACTORS + [_STAND_IN_LOADING]
    return found


def _judged_leads(step: int, leads: int) -> Ints:
    """As indices."""
    return np.unique((np.array(JUDGED) // step - 1).clip(0, leads - 1))


def _pair_mean(weights: Floats, left: Floats, right: Floats) -> float:
    """The weighted mean of `left[i] @ right[j]` over all pairs of two members, without forming the pairs."""
    products = (weights @ left) @ (weights @ right) - (weights**2 @ (left * right)).sum()
    return float(products / (weights.sum() ** 2 - weights @ weights)) if len(weights) > 1 else 0.0


def _with_scores(dependence: Dependence, scores: Floats) -> Dependence:
    kept = _KEPT ** (len(scores) / len(JUDGED))
    stacked = np.vstack([np.sqrt(kept) * dependence.sketch, scores])
    strongest = np.linalg.eigh(stacked @ stacked.T)[1][:, : -FACTORS - 1 : -1]
    squares = kept * dependence.squares + (scores**2).sum(axis=0)
    sketch = strongest.T @ stacked
    return replace(dependence, sketch=sketch.astype(np.float32), squares=squares.astype(np.float32))
