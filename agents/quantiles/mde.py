"""The MDE paper's ensembles of a Gaussian, a gamma and a Laplace member."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from agents.arrays import Floats
from agents.quantiles import members
from agents.quantiles.context import Context, evenly, tidy
from agents.quantiles.optima import SIGMA_BOUNDS, inverse_loss_weights, optimal_ensemble, optimal_sigma
from agents.quantiles.surrogates import Surrogates, select_surrogates
from agents.stored import stored

_MOST_ROWS = 1000

Strategy = Literal["competitive", "cooperative", "aa", "wa"]

_Solver = Callable[[Floats, Floats], Floats]
"""From point forecasts and their outcomes to [row, parameter] optima."""

_MEMBERS = 3


@stored("mde")
@dataclass(frozen=True)
class Mde:
    """`first` gives the members' sigmas, and in the competitive strategy their weights too.

    `second` gives the weights where they are a step of their own. `stretch` is how much larger the
    errors are at these leads than one step ahead.
    """

    strategy: Strategy
    stretch: float
    first: Surrogates
    second: Surrogates | None

    def quantiles(self, context: Context) -> Floats:
        last_optima = partial(_last_optima, context, self.stretch)
        parameters = self.first(context.point, lambda: last_optima(partial(_first_step, self.strategy)))
        sigma = parameters[:, :_MEMBERS].clip(*SIGMA_BOUNDS)
        if self.second is not None:
            solve = partial(_second_step, self.strategy, self.first)
            weights = self.second(context.point, lambda: last_optima(solve))
        elif self.strategy == "competitive":
            weights = parameters[:, _MEMBERS:]
        else:
            weights = np.ones_like(sigma)
        weights = weights.clip(1e-9)
        weights /= weights.sum(axis=1, keepdims=True)
        return tidy(members.ensemble_quantiles(_shapes(), context.point, sigma, weights))


def fit_mde(strategy: Strategy, context: Context, observed: Floats) -> Mde:
    """Sections 3.3 and 3.4 of the MDE paper, and its baselines AA and WA (eq. 21-24)."""
    rows = evenly(len(context), _MOST_ROWS)
    context, observed = context.take(rows), observed[rows]
    last_errors = np.abs(context.last_error[np.isfinite(context.last_error)])
    stretch = (
        float(np.abs(observed - context.point).mean() / last_errors.mean()) if last_errors.any() else 1.0
    )
    held_out = context.take(slice(2 * len(context) // 3, None))

    def surrogates(solve: _Solver) -> Surrogates:
        optima = solve(context.point, observed)
        return select_surrogates(context.point, optima, _last_optima(held_out, stretch, solve))

    first = surrogates(partial(_first_step, strategy))
    second = surrogates(partial(_second_step, strategy, first)) if strategy in ("cooperative", "wa") else None
    return Mde(strategy, stretch, first, second)


def _shapes() -> list[Floats]:
    return [members.gaussian(), members.gamma(), members.laplace()]


def _first_step(strategy: Strategy, point: Floats, observed: Floats) -> Floats:
    sigma = np.column_stack([optimal_sigma(shape, point, observed) for shape in _shapes()])
    if strategy == "competitive":
        return np.hstack(optimal_ensemble(_shapes(), point, observed, sigma, free_sigma=True))
    return sigma


def _second_step(strategy: Strategy, first: Surrogates, point: Floats, observed: Floats) -> Floats:
    sigma = first.on_curves(point).clip(*SIGMA_BOUNDS)
    if strategy == "wa":
        return inverse_loss_weights(_shapes(), point, observed, sigma)
    return optimal_ensemble(_shapes(), point, observed, sigma, free_sigma=False)[1]


def _last_optima(context: Context, stretch: float, solve: _Solver) -> Floats:
    """The optima of the newest forecast whose outcome is known, its error stretched to this lead."""
    known = np.isfinite(context.latest + context.last_error)
    point = np.where(known, context.latest - context.last_error, 0).clip(0, 1)
    optima = solve(point, (point + stretch * np.where(known, context.last_error, 0)).clip(0, 1))
    return np.where(known[:, None], optima, np.nan)
