"""What every method promises, on simulated forecasts."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from agents.methods import METHODS
from agents.quantiles.generic import GenericQuantiles
from agents.quantiles.methods import BY_LEAD, fit_quantiles
from agents.quantiles.routing import WithFallback
from agents.scoring.quantiles import pinball
from state.codec import decode, encode
from tests.agents.quantiles.simulated import assert_tidy, forecasts, width

NAMES = ["auto", *BY_LEAD]
every_method = pytest.mark.parametrize("method", NAMES)


@cache
def fitted(method):
    context, observed, _ = forecasts(300, missing=0.15)
    observed[::50] = np.nan
    return fit_quantiles(method, context, observed)


def test_each_can_be_chosen():
    assert {method.quantiles for method in METHODS.values()} == set(NAMES)


@every_method
def test_it_comes_close_to_the_true_distribution(method):
    context, observed, truth = forecasts(400, seed=1)
    quantiles = fitted(method).quantiles(context)
    assert pinball(quantiles, observed).mean() < 1.1 * pinball(truth, observed).mean()
    assert width(quantiles[1::2]) > 1.5 * width(quantiles[::2])


@every_method
def test_it_forecasts_the_same_from_its_stored_arrays(method):
    context, _, _ = forecasts(10, seed=2, missing=0.3)
    restored = decode(encode(fitted(method)), WithFallback, "model")
    assert np.array_equal(restored.quantiles(context), fitted(method).quantiles(context))


@every_method
def test_odd_rows_still_give_tidy_quantiles(method):
    context, _, _ = forecasts(4, leads_h=(1 / 12, 3, 78), seed=3)
    unknown = np.full(len(context), np.nan)
    blank = dict.fromkeys(("disagreement", "latest", "volatility", "last_error"), unknown)
    for changes in (
        {"point": np.zeros(len(context))},
        {"point": np.ones(len(context))},
        {"inputs": context.inputs * np.nan, "features": context.features * np.nan, **blank},
        {"inputs": context.inputs * 1e9, "features": context.features * np.inf},
    ):
        assert_tidy(fitted(method).quantiles(replace(context, **changes)))


@every_method
def test_missing_inputs_widen_it_whether_or_not_training_saw_that(method):
    context, _, _ = forecasts(100, leads_h=(1,), seed=4)
    usual = width(fitted(method).quantiles(context))
    for flag in ("no_weather", "no_power"):
        lacking = replace(context, **{flag: np.ones(len(context), bool)})
        assert width(fitted(method).quantiles(lacking)) > 1.3 * usual


@every_method
def test_a_farm_that_never_ran_is_forecast_to_stand_still(method):
    context, observed, _ = forecasts(60, leads_h=(1,), scale=0.0)
    quantiles = fit_quantiles(method, context, observed).quantiles(context)
    assert_tidy(quantiles)
    assert quantiles.max() < 0.06


def test_too_little_history_gives_the_generic_quantiles():
    context, observed, _ = forecasts(20)
    assert isinstance(fit_quantiles("mmc", context, observed), GenericQuantiles)
