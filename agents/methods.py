"""Every `--method`, as a combination of shared parts. This module imports nothing heavy."""

from dataclasses import dataclass
from typing import Literal

from agents.errors import GustlineError

Choice = Literal["selector", "q-learning", "blend", "best", "persistence"]
"""How the point forecast is chosen.

selector: Q-learning among the members, their blend, which is favoured, and the blend on other inputs.
q-learning: among the members alone, as in the MDE paper. blend: M3's second layer. best: the member that did
best out of sample in training. persistence: the last reading.
"""


@dataclass(frozen=True)
class Method:
    """`pool` is a key of `agents.point.pool.POOLS`, and `quantiles` a method of `agents.quantiles`."""

    summary: str
    pool: str = "fast"
    choice: Choice = "selector"
    quantiles: str = "auto"
    reports_mean: bool = False
    """Whether the mean of the quantiles replaces the point forecast that they were made from."""
    direct: bool = True
    """Whether the direct model stands beside the pool."""

    @property
    def calibrates(self) -> bool:
        """Only the default quantiles are calibrated online: the papers' methods run as published."""
        return self.quantiles == "auto"


METHODS: dict[str, Method] = {
    "auto": Method("The selector and the widened MDE, calibrated online"),
    "auto-14": Method("As auto, with the papers' pool of 14 models", pool="papers"),
    "blend": Method("As auto, always on the M3 blend", choice="blend"),
    "best-single": Method("As auto, always on the best single model", choice="best"),
    "q-learning": Method("As auto, selecting among the single models only", choice="q-learning"),
    "m3": Method(
        "The M3 paper: 14 models, their blend, the best distribution", "papers", "blend", "m3", direct=False
    ),
    "m3-laplace": Method("As m3, always with Laplace", "papers", "blend", "laplace", direct=False),
    "gaussian": Method("Two-step forecast, Gaussian", quantiles="gaussian"),
    "gamma": Method("Two-step forecast, gamma", quantiles="gamma"),
    "laplace": Method("Two-step forecast, Laplace", quantiles="laplace"),
    "noncentral-t": Method("Two-step forecast, noncentral t", quantiles="noncentral-t"),
    "mde": Method("The MDE paper, with the better strategy at each lead", quantiles="mde"),
    "mde-competitive": Method("Competitive MDE", quantiles="mde-competitive"),
    "mde-cooperative": Method("Cooperative MDE", quantiles="mde-cooperative"),
    "mde-aa": Method("The MDE's members, averaged", quantiles="mde-aa"),
    "mde-wa": Method("The MDE's members, in a weighted average", quantiles="mde-wa"),
    "mmc": Method("The MMC paper: weights by EM, refined on CRPS", quantiles="mmc", reports_mean=True),
    "mmc-em": Method("MMC with the weights of EM", quantiles="mmc-em", reports_mean=True),
    "quantile-regression": Method("Linear quantile regression", quantiles="quantile-regression"),
    "persistence": Method("Probabilistic persistence", choice="persistence", quantiles="persistence"),
}


def method_named(name: str) -> Method:
    if name not in METHODS:
        raise GustlineError(f"there is no method {name!r}: choose from {', '.join(METHODS)}")
    return METHODS[name]
