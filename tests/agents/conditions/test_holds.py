import numpy as np
import pytest
from scipy.stats import norm

from agents.arrays import LEVELS
from agents.clock import HOUR
from agents.conditions.holds import Hold

LEADS = HOUR * np.arange(1.0, 5)
FREE = np.tile(norm(0.6, 0.1).ppf(LEVELS), (4, 1))


def test_quantiles_are_those_of_the_mixture():
    hold = Hold(np.array([0.0]), np.array([[0.0], [0.2], [0.5], [1.0]]), np.zeros(4))
    mixed = hold.quantiles(FREE)
    np.testing.assert_array_equal(mixed[0], FREE[0])
    assert (mixed == 0).sum(axis=1) == pytest.approx([0, 20, 50, 99], abs=1)
    assert [mixed[1, 59], mixed[2, 74]] == pytest.approx([0.6, 0.6], abs=0.005)


def test_scenarios_of_two_holds_agree_with_their_quantiles():
    hold = Hold.lasting(0.55, HOUR, LEADS).together_with(Hold.lasting(0.2, 0, LEADS, 0.5, reached=False))
    assert hold.chance[1] == pytest.approx([0.5 * 2**-0.6, 1 - (1 - 0.5 * 2**-0.6) * (1 - (5 / 3) ** -0.6)])
    random = np.random.default_rng(0)
    paths = hold.paths(random.normal(0.6, 0.1, (4, 50_000)), random.random(50_000))
    assert np.abs(np.quantile(paths, LEVELS, axis=1).T - hold.quantiles(FREE)).mean() < 0.003
