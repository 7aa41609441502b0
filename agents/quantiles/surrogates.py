"""The papers' surrogates: each optimal parameter as a function of the point forecast (MDE paper, 3.4)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from agents.arrays import Floats
from agents.stored import stored

_NODES = 65
_CENTRES = 8


@stored("surrogates")
@dataclass(frozen=True)
class Surrogates:
    """`kinds[k]` is svr, rbf or persistence. `curves[k]` holds parameter k at the point forecasts `nodes`.

    Persistence repeats the last known optimum, and has a curve for when there is none.
    """

    kinds: tuple[str, ...]
    nodes: Floats
    curves: Floats

    def __call__(self, point: Floats, last_optima: Callable[[], Floats]) -> Floats:
        """[row, parameter]. The last optima are costly, so they are asked for only if needed."""
        values = self.on_curves(point)
        if "persistence" not in self.kinds:
            return values
        last = last_optima()
        return np.where((np.array(self.kinds) == "persistence") & np.isfinite(last), last, values)

    def on_curves(self, point: Floats) -> Floats:
        return np.column_stack([np.interp(point, self.nodes, curve) for curve in self.curves])


def svr(point: Floats, optimum: Floats, nodes: Floats) -> Floats:
    """Support vector regression with a Gaussian kernel, on standard scores."""
    from sklearn.svm import SVR

    scale = optimum.std() + 1e-9
    return np.asarray(scale * SVR().fit(point[:, None], optimum / scale).predict(nodes[:, None]))


def rbf(point: Floats, optimum: Floats, nodes: Floats) -> Floats:
    """Gaussian radial basis functions, by least squares with a little ridge."""
    centres, spacing = np.linspace(nodes[0], nodes[-1], _CENTRES, retstep=True)
    basis, at_nodes = (
        np.exp(-(((x[:, None] - centres) / (spacing + 1e-9)) ** 2) / 2) for x in (point, nodes)
    )
    weights = np.linalg.solve(basis.T @ basis + np.eye(_CENTRES), basis.T @ (optimum - optimum.mean()))
    return np.asarray(optimum.mean() + at_nodes @ weights)


def surrogate_nodes(point: Floats) -> Floats:
    """Where a surrogate is tabulated. Beyond the forecasts seen in training it stays level."""
    return np.linspace(point.min(), point.max(), _NODES)


def select_surrogates(point: Floats, optima: Floats, last_optima: Floats) -> Surrogates:
    """For each parameter, the kind with the lowest MAE on the final rows, those that `last_optima` has."""
    nodes = surrogate_nodes(point)
    split = len(point) - len(last_optima)
    kinds, curves = [], []
    for optimum, last in zip(optima.T, last_optima.T, strict=True):
        guesses = {
            fit.__name__: np.interp(point[split:], nodes, fit(point[:split], optimum[:split], nodes))
            for fit in (svr, rbf)
        }
        guesses["persistence"] = np.where(np.isfinite(last), last, guesses["svr"])
        errors = {kind: np.abs(guess - optimum[split:]).mean() for kind, guess in guesses.items()}
        kinds.append(min(errors, key=errors.__getitem__))
        curves.append((rbf if kinds[-1] == "rbf" else svr)(point, optimum, nodes))
    return Surrogates(tuple(kinds), nodes, np.array(curves))
