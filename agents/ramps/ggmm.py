"""The generalised Gaussian mixture (ramp paper II-A, II-B): fitted to a histogram, with signed weights."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq, least_squares
from scipy.special import ndtr

from agents.arrays import Floats

MOST_COMPONENTS = 6
BINS = 100
ROOT_TWO_PI = np.sqrt(2 * np.pi)
PRECISION = 1e-8
"""Of the inverse (eq. 23)."""


@dataclass(frozen=True)
class Ggmm:
    """Eq. 1-2. Negative weights can take the sum below zero: the density is its positive part, rescaled."""

    weights: Floats
    means: Floats
    sigmas: Floats

    def pdf(self, x: Floats) -> Floats:
        density: Floats = np.maximum(self._sum(x), 0) / self._mass
        return density

    def cdf(self, x: Floats) -> Floats:
        """The closed-form integral (eq. 18, derived again from eq. 2) over the positive stretches."""
        lows, highs = self._positive_stretches
        inside = np.clip(np.asarray(x)[..., None], lows, highs)
        below: Floats = (self._integral(inside) - self._integral(lows)).sum(axis=-1) / self._mass
        return below.clip(0, 1)

    def ppf(self, probability: Floats) -> Floats:
        """Newton-Raphson (algorithm 1), which bisects whenever it would leave its bracket."""
        lows, highs = self._positive_stretches
        low, high = np.full_like(probability, lows[0]), np.full_like(probability, highs[-1])
        x = (low + high) / 2
        for _ in range(100):
            excess = self.cdf(x) - probability
            low, high = np.where(excess < 0, x, low), np.where(excess < 0, high, x)
            newton = x - excess / np.maximum(self.pdf(x), 1e-300)
            previous, x = x, np.where((low <= newton) & (newton <= high), newton, (low + high) / 2)
            if np.abs(x - previous).max() < PRECISION:
                break
        return x

    def _standard(self, x: Floats) -> Floats:
        return (np.asarray(x)[..., None] - self.means) / self.sigmas

    def _sum(self, x: Floats) -> Floats:
        return np.exp(-(self._standard(x) ** 2) / 2) @ self.weights

    def _integral(self, x: Floats) -> Floats:
        integral: Floats = ndtr(self._standard(x)) @ (self.weights * self.sigmas * ROOT_TWO_PI)
        return integral

    @cached_property
    def _positive_stretches(self) -> tuple[Floats, Floats]:
        grid = np.unique(self.means + self.sigmas * np.linspace(-8, 8, 801)[:, None])
        positive = self._sum(grid) > 0
        crossings = np.flatnonzero(positive[1:] != positive[:-1])
        edges = np.array([grid[0], *(brentq(self._sum, grid[k], grid[k + 1]) for k in crossings), grid[-1]])
        first = 0 if positive[0] else 1
        return edges[first:-1:2], edges[first + 1 :: 2]

    @cached_property
    def _mass(self) -> float:
        lows, highs = self._positive_stretches
        return float((self._integral(highs) - self._integral(lows)).sum())


def fit_ggmm(errors: Floats) -> Ggmm:
    """Stage I for each number of components, then stage II (eq. 17) to choose among them.

    The distance of eq. 17 can only fall with more components. So each candidate is fitted to the
    first half of the errors and judged on the second; the winner is refitted to all of them.
    """
    edges = np.histogram_bin_edges(errors, BINS)
    centres = (edges[1:] + edges[:-1]) / 2
    first, second, whole = (
        np.histogram(part, edges, density=True)[0] for part in (*np.array_split(errors, 2), errors)
    )
    spread = max(float(errors.std()), edges[1] - edges[0])
    candidates = [_refine(Ggmm(*np.array([[first.max()], [np.median(errors)], [spread]])), centres, first)]
    while len(candidates) < MOST_COMPONENTS:
        candidates.append(_grow(candidates[-1], centres, first))
    best = min(candidates, key=lambda model: float(((model.pdf(centres) - second) ** 2).sum()))
    return _refine(best, centres, whole)


def _grow(model: Ggmm, centres: Floats, density: Floats) -> Ggmm:
    """Add the one component, of either sign, that explains most of the residual, and refit."""
    residual = density - model._sum(centres)
    means, sigmas = (
        grid.ravel() for grid in np.meshgrid(centres, np.ptp(centres) / np.array([80, 30, 10, 5]))
    )
    shapes = np.exp(-(((centres[:, None] - means) / sigmas) ** 2) / 2)
    weights = residual @ shapes / (shapes**2).sum(axis=0)
    k = np.argmax(weights * (residual @ shapes))
    grown = Ggmm(
        np.append(model.weights, weights[k]),
        np.append(model.means, means[k]),
        np.append(model.sigmas, sigmas[k]),
    )
    return _refine(grown, centres, density)


def _refine(model: Ggmm, centres: Floats, density: Floats) -> Ggmm:
    """Trust-region least squares (eq. 3, 16) with the Jacobian of eq. 7-9."""

    def residuals(parameters: Floats) -> Floats:
        return Ggmm(*parameters.reshape(3, -1))._sum(centres) - density

    def jacobian(parameters: Floats) -> Floats:
        weights, means, sigmas = parameters.reshape(3, -1)
        standard = (centres[:, None] - means) / sigmas
        shape = np.exp(-(standard**2) / 2)
        by_mean = weights * shape * standard / sigmas
        return np.hstack([shape, by_mean, by_mean * standard])

    # A component narrower than a bin, or outside the histogram, could hold mass that the fit cannot see.
    count = len(model.weights)
    lower = np.repeat([-np.inf, centres[0], (centres[1] - centres[0]) / 2], count)
    upper = np.repeat([np.inf, centres[-1], np.ptp(centres) / 3], count)
    start = np.clip(np.concatenate([model.weights, model.means, model.sigmas]), lower, upper)
    fit = least_squares(residuals, start, jacobian, (lower, upper), x_scale="jac", ftol=1e-5, max_nfev=60)
    return Ggmm(*fit.x.reshape(3, -1))
