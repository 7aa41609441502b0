"""What sets each of the papers' methods apart from its simpler relatives."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from agents.arrays import LEVELS
from agents.quantiles.mde import fit_mde
from agents.quantiles.members import SHAPES
from agents.quantiles.methods import fit_quantiles
from agents.scoring.quantiles import crps, pinball
from tests.agents.quantiles.simulated import forecasts


def test_m3_gives_each_lead_the_distribution_with_the_lowest_loss():
    context, _, _ = forecasts(300)
    context, random = replace(context, point=0.1 + 0.1 * context.point), np.random.default_rng(0)
    skewed, even = random.exponential(context.point), context.point + random.uniform(-0.1, 0.1, len(context))
    observed = np.where(context.lead_h == 1, skewed, even).clip(0, 1)

    def loss_by_lead(method):
        return (
            pinball(fit_quantiles(method, context, observed).quantiles(context), observed)
            .reshape(-1, 2)
            .mean(0)
        )

    singles = np.array([loss_by_lead(name) for name in SHAPES])
    assert len(set(singles.argmin(axis=0))) == 2
    assert loss_by_lead("m3") == pytest.approx(singles.min(axis=0))


def constant(surrogates, values):
    curves = np.tile(np.array(values, float)[:, None], len(surrogates.nodes))
    return replace(surrogates, kinds=("svr",) * len(values), curves=curves)


@pytest.mark.parametrize("strategy", ["competitive", "cooperative", "wa"])
def test_the_mde_weighs_its_members_as_its_surrogates_say(strategy):
    context, observed, _ = forecasts(60, leads_h=(1,))
    model, sigma, weights = fit_mde(strategy, context, observed), [0.02, 0.3, 0.08], [0.5, 0, 1.5]
    if strategy == "competitive":
        model = replace(model, first=constant(model.first, sigma + weights))
    else:
        model = replace(model, first=constant(model.first, sigma), second=constant(model.second, weights))
    expected = 0.25 * stats.norm.ppf(LEVELS, 0.5, 0.02) + 0.75 * stats.laplace.ppf(LEVELS, 0.5, 0.08 / 2**0.5)
    assert model.quantiles(replace(context, point=np.full(60, 0.5)))[0] == pytest.approx(expected)


@pytest.mark.parametrize("strategy", ["competitive", "cooperative", "wa"])
def test_the_mde_learns_to_favour_gamma_where_errors_are_skewed_like_it(strategy):
    context, _, _ = forecasts(300, leads_h=(1,))
    context = replace(context, point=0.05 + 0.1 * context.point, last_error=np.full(300, np.nan))
    model = fit_mde(strategy, context, np.random.default_rng(0).gamma(0.5, 2 * context.point).clip(0, 1))
    gaussian, gamma, laplace = (model.second or model.first).on_curves(context.point).mean(axis=0)[-3:]
    assert gamma > 1.05 * max(gaussian, laplace)


def test_refining_mmc_lowers_the_crps_of_the_rows_that_weigh_its_members():
    context, observed, _ = forecasts(400, leads_h=(12,))
    refined, plain = (
        crps(fit_quantiles(method, context, observed).quantiles(context), observed)[320:].mean()
        for method in ("mmc", "mmc-em")
    )
    assert refined < plain
