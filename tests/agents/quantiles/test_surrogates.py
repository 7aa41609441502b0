import numpy as np
import pytest
from sklearn.svm import SVR

from agents.quantiles.surrogates import select_surrogates, surrogate_nodes, svr

RANDOM = np.random.default_rng(0)
POINT = RANDOM.random(600)
ARCH = 0.05 + 0.4 * POINT * (1 - POINT)


def test_the_tabulated_svr_agrees_with_scikit_learn():
    optimum, nodes = ARCH * np.random.default_rng(1).exponential(size=600), surrogate_nodes(POINT)
    expected = SVR().fit(POINT[:, None], optimum / optimum.std()).predict(POINT[:, None]) * optimum.std()
    assert np.interp(POINT, nodes, svr(POINT, optimum, nodes)) == pytest.approx(expected, abs=5e-4)


def test_each_parameter_gets_the_kind_with_the_lowest_mae():
    random = np.random.default_rng(1)
    skewed = ARCH * random.exponential(size=600) ** 2
    drifting = random.normal(size=600).cumsum()
    optima = np.column_stack([skewed, POINT, drifting])
    surrogates = select_surrogates(POINT, optima, optima[399:-1])
    assert surrogates.kinds == ("svr", "rbf", "persistence")

    point, last = np.array([0.5, 0.5]), np.array([[9, 9, 9], [np.nan] * 3])
    on_curves = surrogates.on_curves(point)[0]
    assert surrogates(point, lambda: last) == pytest.approx(np.array([[*on_curves[:2], 9], on_curves]))
