"""The M3 paper's method: one distribution around the point forecast, its sigma from an SVR surrogate."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from agents.arrays import Floats
from agents.quantiles import members
from agents.quantiles.context import Context, evenly, tidy
from agents.quantiles.optima import SIGMA_BOUNDS, optimal_sigma
from agents.quantiles.surrogates import surrogate_nodes, svr
from agents.scoring.quantiles import pinball
from agents.stored import stored

_MOST_ROWS = 2000

_FREEDOMS = (3.0, 6.0)
_NONCENTRALITIES = (-0.5, 0.0, 0.5)


@stored("two_step")
@dataclass(frozen=True)
class TwoStep:
    """`sigma` holds the surrogate's values at the point forecasts `nodes`."""

    distribution: str
    shape_parameters: tuple[float, ...]
    nodes: Floats
    sigma: Floats

    def quantiles(self, context: Context) -> Floats:
        shape = members.SHAPES[self.distribution](*self.shape_parameters)
        sigma = np.interp(context.point, self.nodes, self.sigma)
        return tidy(members.member_quantiles(shape, context.point, sigma))


def fit_two_step(distribution: str, context: Context, observed: Floats) -> TwoStep:
    """Algorithm 1 of the M3 paper. The paper gives no shape for its noncentral t: the best of six is kept."""
    rows = evenly(len(context), _MOST_ROWS)
    context, observed = context.take(rows), observed[rows]
    nodes = surrogate_nodes(context.point)
    candidates = []
    for parameters in product(_FREEDOMS, _NONCENTRALITIES) if distribution == "noncentral-t" else [()]:
        optimum = optimal_sigma(members.SHAPES[distribution](*parameters), context.point, observed)
        sigma = svr(context.point, optimum, nodes).clip(*SIGMA_BOUNDS)
        candidates.append(TwoStep(distribution, parameters, nodes, sigma))
    return min(candidates, key=lambda model: pinball(model.quantiles(context), observed).mean())
