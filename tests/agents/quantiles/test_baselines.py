import numpy as np
import pytest
from sklearn.linear_model import QuantileRegressor

from agents.quantiles.baselines import regression_quantile


@pytest.mark.parametrize("level", [0.05, 0.5, 0.8])
def test_quantile_regression_agrees_with_scikit_learn(level):
    random = np.random.default_rng(0)
    terms = np.column_stack([np.ones(201), random.random((201, 2))])
    observed = terms @ [0.1, 0.5, -0.2] + terms[:, 1] * random.normal(size=201)
    expected = QuantileRegressor(quantile=level, alpha=0, fit_intercept=False).fit(terms, observed).coef_
    assert regression_quantile(terms, observed, level) == pytest.approx(expected, abs=1e-6)
