"""Each evaluator gives what its library gives."""

import lightgbm
import numpy as np
import pytest
from sklearn.kernel_approximation import Nystroem
from sklearn.neural_network import MLPRegressor
from sklearn.svm import LinearSVR

from agents.point import perceptron as network
from agents.point import svr, trees

RANDOM = np.random.default_rng(0)
INPUTS, UNSEEN = RANDOM.normal(size=(2, 500, 6)).astype(np.float32)
TARGET = np.sin(INPUTS[:, 0]) + INPUTS[:, 1] * INPUTS[:, 2]
FOREST = {"boosting": "rf", "bagging_fraction": 0.5, "bagging_freq": 1}


@pytest.mark.parametrize("options", [{}, {"objective": "l1"}, {"extra_trees": True}, FOREST])
def test_trees_match_lightgbm(options):
    options = {"max_depth": 5, "num_threads": 1, "verbose": -1} | options
    booster = lightgbm.train(options, lightgbm.Dataset(INPUTS, TARGET), 20)
    ours = trees.from_lightgbm(booster, 5)
    thresholds = ours.threshold[np.isfinite(ours.threshold) & (np.abs(ours.threshold) > 1e-30)]
    on_the_edge = np.concatenate([thresholds, np.nextafter(thresholds, np.float32(9))])
    inputs = np.concatenate([UNSEEN, np.tile(on_the_edge[:, None], 6)])
    np.testing.assert_allclose(ours.predict(inputs), booster.predict(inputs, num_threads=1), atol=1e-6)


def test_trees_that_never_split_give_the_constant():
    fitted = trees.fit_boosting(INPUTS, np.full(500, 0.25), trees=5, depth=3, rate=0.1, leaf_rows=20)
    np.testing.assert_allclose(fitted.predict(UNSEEN), 0.25)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(("activation", "layers"), [("relu", (8,)), ("logistic", (8, 4))])
def test_network_matches_scikit_learn(activation, layers):
    theirs = MLPRegressor(hidden_layer_sizes=layers, activation=activation, max_iter=20, random_state=0)
    ours = network.from_scikit_learn(theirs.fit(INPUTS, TARGET))
    np.testing.assert_allclose(ours.predict(UNSEEN), theirs.predict(UNSEEN), atol=1e-5)


@pytest.mark.parametrize("kernel", ["linear", "poly", "rbf"])
def test_svr_matches_scikit_learn(kernel):
    basis = Nystroem(kernel, gamma=0.1, degree=2, n_components=40, random_state=0).fit(INPUTS.astype(float))
    machine = LinearSVR(loss="squared_epsilon_insensitive", dual=False)
    machine.fit(basis.transform(INPUTS.astype(float)), TARGET)
    theirs = machine.predict(basis.transform(UNSEEN.astype(float)))
    np.testing.assert_allclose(svr.from_scikit_learn(basis, machine).predict(UNSEEN), theirs, atol=1e-5)
