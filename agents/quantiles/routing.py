"""Models that hand each row to another model: by its lead, or by which of its inputs were missing."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from agents.arrays import LEVELS, Floats, Ints
from agents.quantiles.context import Context, Fit, QuantileModel
from agents.quantiles.generic import GenericQuantiles
from agents.scoring.quantiles import pinball
from agents.stored import stored

FEWEST_ISSUES = 48
"""Nothing is fitted to fewer issue times than this."""

_BATCH = 2048
"""Rows at a time, which bounds the memory that a model needs for a long hindcast."""


@stored("quantiles_by_lead")
@dataclass(frozen=True)
class ByLead:
    """`models[choice[k]]` serves the leads after `leads_h[k - 1]` up to `leads_h[k]`."""

    leads_h: Floats
    choice: Ints
    models: tuple[QuantileModel, ...]

    def quantiles(self, context: Context) -> Floats:
        place = np.searchsorted(self.leads_h[:-1], context.lead_h)
        return _dispatch(self.models, self.choice[place], context)


@stored("quantiles_with_fallback")
@dataclass(frozen=True)
class WithFallback:
    """`covered[s]` says whether the model serves case s, as numbered by `Context.missing`."""

    covered: tuple[bool, ...]
    model: QuantileModel
    fallback: QuantileModel

    def quantiles(self, context: Context) -> Floats:
        return _dispatch((self.fallback, self.model), np.take(self.covered, context.missing), context)


def issue_count(context: Context) -> int:
    return len(np.unique(context.issue_time))


def fit_by_lead(fits: Sequence[Fit], context: Context, observed: Floats) -> QuantileModel:
    """Fit each method to each band of leads, and give each lead the one with the lowest pinball loss.

    Each of the first four leads is a band of its own. Later bands end about 1.4 times as far out as
    they start, since errors change slowly there.
    """
    leads_h, lead = np.unique(context.lead_h, return_inverse=True)
    bands = np.round(3 * np.log(leads_h / leads_h[0]))
    models: list[QuantileModel] = []
    choices: dict[float, int] = {}
    for band in np.unique(bands):
        rows = bands[lead] == band
        part, outcomes = context.take(rows), observed[rows]
        if issue_count(part) < FEWEST_ISSUES:
            continue
        rivals = [fit(part, outcomes) for fit in fits]
        losses = [_loss_by_lead(rival, part, outcomes, lead[rows]) for rival in rivals if len(rivals) > 1]
        for index in np.flatnonzero(bands == band):
            choices[leads_h[index]] = len(models) + int(np.argmin([loss[index] for loss in losses] or 0))
        models += rivals
    if not models:
        return GenericQuantiles(float(observed.std()))
    return ByLead(np.array(list(choices)), np.array(list(choices.values())), tuple(models))


def _loss_by_lead(model: QuantileModel, context: Context, observed: Floats, lead: Ints) -> Floats:
    quantiles = _dispatch([model], np.zeros(len(context), int), context)
    return np.asarray(np.bincount(lead, pinball(quantiles, observed)), float)


def _dispatch(models: Sequence[QuantileModel], choice: Ints, context: Context) -> Floats:
    chosen: set[int] = set(choice.tolist())
    if len(chosen) == 1 and len(context) <= _BATCH:
        return models[chosen.pop()].quantiles(context)
    quantiles = np.empty((len(context), len(LEVELS)))
    for index in chosen:
        rows = np.flatnonzero(choice == index)
        for batch in np.split(rows, range(_BATCH, len(rows), _BATCH)):
            quantiles[batch] = models[index].quantiles(context.take(batch))
    return quantiles
