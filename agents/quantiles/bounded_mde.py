"""The default: a competitive MDE (MDE paper, eq. 10-14) with two bounded members beside the papers' three.

One surrogate network gives the mean's correction, sigma and the weights. It is fitted on the pinball
loss of the combined quantiles directly, and not on optima found point by point.
"""

from dataclasses import dataclass

import numpy as np

from agents.arrays import LEVELS, Flags, Floats, Ints, compiled
from agents.clock import HOUR
from agents.kernels import put
from agents.quantiles import members
from agents.quantiles.context import MISSING_CASES, Context, evenly, tidy
from agents.quantiles.network import BATCH, Gradient, SurrogateNetwork, new_network, train
from agents.quantiles.scaling import Scaling, fit_scaling
from agents.stored import stored

_MOST_ROWS = 80_000
_MOST_STEPS = 2000
_PASSES = 40
"""Rows drawn in training for each hour of history, so that a short history is not learned by heart."""
_DECAY_HOURS = 2400
"""The weight decay is a prior, which a longer history than this outweighs."""

_SHIFT = 0.2
"""Typical errors by which one unit of output moves the mean. A small one keeps it near the point forecast."""

_MEMBERS = 5
_TAMED = 14
"""How many of the network's inputs come before the context's features."""
_STRIDE = 9
"""Each step of training sees every ninth level, from a different first one."""


@stored("typical_error")
@dataclass(frozen=True)
class TypicalError:
    """The mean absolute error, as [missing inputs, lead] at the leads `leads_h`."""

    leads_h: Floats
    errors: Floats

    def __call__(self, context: Context) -> Floats:
        missing = context.missing
        if not np.count_nonzero(missing):
            return np.asarray(np.interp(context.lead_h, self.leads_h, self.errors[0]))
        return np.choose(missing, [np.interp(context.lead_h, self.leads_h, row) for row in self.errors])


def fit_typical_error(context: Context, observed: Floats) -> TypicalError:
    """Smoothed over the leads. Where a case of missing inputs has few rows, it leans on the others."""
    leads_h = np.geomspace(context.lead_h.min(), context.lead_h.max(), 12)
    nearness = np.exp(-8 * np.log(context.lead_h / leads_h[:, None]) ** 2) + 1e-12
    error, member = np.abs(observed - context.point), np.eye(MISSING_CASES)[context.missing].T
    overall = nearness @ error / nearness.sum(axis=1)
    errors = (member * error @ nearness.T + 10 * overall) / (member @ nearness.T + 10)
    return TypicalError(leads_h, np.maximum(errors, 1e-3))


@stored("bounded_mde")
@dataclass(frozen=True)
class BoundedMde:
    """The network works in units of the typical error, so one set of settings suits every target and step."""

    typical_error: TypicalError
    scaling: Scaling
    network: SurrogateNetwork
    empirical: Floats

    def quantiles(self, context: Context) -> Floats:
        typical = self.typical_error(context)
        outputs = self.network(self.scaling(_explanatory(context)[:, : len(self.scaling.mean)]))
        mean, sigma, weights = parameters(outputs, context.point, typical)
        sigmas = np.repeat(sigma[:, None], _MEMBERS, axis=1)
        return tidy(members.ensemble_quantiles(_shapes(self.empirical), mean, sigmas, weights))


def fit_bounded_mde(context: Context, observed: Floats) -> BoundedMde:
    random = np.random.default_rng(0)
    hours = len(np.unique(context.issue_time // HOUR))
    rows = evenly(len(context), _MOST_ROWS)
    context, observed = context.take(rows), observed[rows]
    typical_error = fit_typical_error(context, observed)
    typical = typical_error(context)
    explanatory = _explanatory(context)
    scaling = fit_scaling(explanatory)
    inputs = scaling(explanatory)

    steps = min(_MOST_STEPS, _PASSES * hours // BATCH)
    decay = float(np.clip(_DECAY_HOURS / hours, 0.3, 1))
    network = new_network(inputs.shape[1], 2 + _MEMBERS, random)
    # The empirical shape is of errors in units of sigma, so it is taken again once sigma is roughly right.
    for share in (0.25, 0.75):
        mean, sigma, _ = parameters(network(inputs), context.point, typical)
        empirical = members.empirical(mean, (observed - mean) / sigma)
        gradient = pinball_gradient(_shapes(empirical), context.point, typical, observed)
        network = train(network, inputs, gradient, round(share * steps), decay, random)
    return BoundedMde(typical_error, scaling, network, empirical)


def pinball_gradient(shapes: list[Floats], point: Floats, typical: Floats, observed: Floats) -> Gradient:
    """Of the pinball loss in units of the typical error, so that all leads count alike."""
    thinned = [[shape[..., first::_STRIDE].copy() for shape in shapes] for first in range(_STRIDE)]

    def gradient(step: int, rows: Ints, outputs: Floats) -> Floats:
        first = 4 * step % _STRIDE
        mean, sigma, weights = parameters(outputs, point[rows], typical[rows])
        tables = np.array([members.quantiles_and_slopes(shape, mean, sigma) for shape in thinned[first]])
        combined = np.einsum("rm,mrl->rl", weights, tables[:, 0])
        pull = ((combined > observed[rows, None]) - LEVELS[first::_STRIDE]) * _unclipped(combined)
        pull /= pull.shape[1] * typical[rows, None]
        by_weight, by_mean, by_sigma = np.einsum("mkrl,rl->krm", tables, pull)
        return np.column_stack(
            [
                (weights * by_mean).sum(axis=1) * _SHIFT * typical[rows] * _unclipped(mean),
                (weights * by_sigma).sum(axis=1) * sigma,
                weights * (by_weight - (weights * by_weight).sum(axis=1, keepdims=True)),
            ]
        )

    return gradient


def _unclipped(values: Floats) -> Flags:
    return (values > 0) & (values < 1)


def _shapes(empirical: Floats) -> list[Floats]:
    return [members.gaussian(), members.gamma(), members.laplace(), members.beta(), empirical]


def parameters(outputs: Floats, point: Floats, typical: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean, sigma and [row, member] weights that the network's outputs stand for."""
    return _parameters(outputs, np.exp(np.minimum(np.maximum(outputs[:, 1:], -20), 20)), point, typical)


@compiled
def _parameters(
    outputs: Floats, positive: Floats, point: Floats, typical: Floats
) -> tuple[Floats, Floats, Floats]:
    mean, sigma, weights = np.empty(len(point)), np.empty(len(point)), positive[:, 1:].copy()
    for row in range(len(point)):
        mean[row] = min(max(point[row] + _SHIFT * typical[row] * outputs[row, 0], 0.0), 1.0)
        sigma[row], total = np.sqrt(2) * typical[row] * positive[row, 0], weights[row].sum()
        for member in range(weights.shape[1]):
            weights[row, member] /= total
    return mean, sigma, weights


def _explanatory(context: Context) -> Floats:
    plain = (
        context.point,
        context.lead_h,
        context.disagreement,
        context.volatility,
        context.latest,
        context.last_error,
        context.no_power,
        context.no_weather,
    )
    return _tamed(np.array(plain, np.float64), context.features)


@compiled
def _tamed(plain: Floats, features: Floats) -> Floats:
    """Square roots tame the long tails. `fresh` lets the last readings count for less as the lead grows."""
    table = np.empty((len(features), _TAMED + features.shape[1]))
    for index, row in enumerate(table):
        point, lead_h, disagreement, volatility, latest, last_error, no_power, no_weather = plain[:, index]
        fresh, change = np.exp(-lead_h / 4), latest - point
        tamed = (
            point,
            np.sqrt(point * (1 - point)),
            np.log(lead_h),
            fresh,
            np.sqrt(disagreement),
            np.sqrt(volatility),
            fresh * np.sqrt(volatility),
            change,
            fresh * change,
            fresh * np.sqrt(abs(change)),
            fresh * np.sqrt(abs(last_error)),
            fresh * (latest <= 0),
            no_power,
            no_weather,
        )
        put(row, put(row, 0, tamed), features[index])
    return table
