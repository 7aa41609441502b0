import numpy as np
import pytest
from scipy import integrate, stats

from agents.arrays import LEVELS
from agents.ramps.error_model import fit_error_model
from agents.ramps.ggmm import Ggmm, fit_ggmm

# The second component digs a hole in which the plain sum is negative.
HOLLOW = Ggmm(weights=np.array([1.0, -1.5]), means=np.array([0.0, 0.3]), sigmas=np.array([1.0, 0.2]))


def test_one_component_is_a_normal_distribution():
    model = Ggmm(np.array([7.0]), np.array([0.2]), np.array([0.1]))
    x = np.linspace(-0.2, 0.6, 9)
    assert model.pdf(x) == pytest.approx(stats.norm.pdf(x, 0.2, 0.1))
    assert model.cdf(x) == pytest.approx(stats.norm.cdf(x, 0.2, 0.1))
    assert model.ppf(LEVELS) == pytest.approx(stats.norm.ppf(LEVELS, 0.2, 0.1), abs=1e-7)


def test_negative_weights_still_give_a_distribution():
    x = np.linspace(-9, 9, 20001)
    assert HOLLOW.pdf(np.array([0.3])) == 0
    assert np.diff(HOLLOW.cdf(x)).min() >= -1e-15
    numerical = integrate.cumulative_trapezoid(HOLLOW.pdf(x), x, initial=0)
    assert HOLLOW.cdf(x) == pytest.approx(numerical, abs=1e-5)
    assert HOLLOW.cdf(x[[0, -1]]) == pytest.approx([0, 1])


def test_inverse_converges_across_a_stretch_without_density():
    levels = np.concatenate([[1e-6], LEVELS, [1 - 1e-6], HOLLOW.cdf(np.array([0.3]))])
    assert HOLLOW.cdf(HOLLOW.ppf(levels)) == pytest.approx(levels, abs=1e-7)


def test_fit_follows_a_notched_density_with_a_negative_weight():
    model = fit_ggmm(HOLLOW.ppf(np.random.default_rng(0).random(10000)))
    x = np.linspace(-3, 3, 61)
    assert model.weights.min() < 0
    assert model.cdf(x) == pytest.approx(HOLLOW.cdf(x), abs=0.02)


def test_number_of_components_follows_the_data():
    random = np.random.default_rng(1)
    assert len(fit_ggmm(random.normal(0, 0.1, 5000)).weights) == 1
    assert len(fit_ggmm(random.normal(random.choice([-0.5, 0, 0.5], 5000), 0.05)).weights) >= 3


def test_identical_errors_give_a_narrow_distribution():
    assert fit_ggmm(np.zeros(200)).ppf(LEVELS) == pytest.approx(0, abs=0.05)


def test_errors_depend_on_the_power_bin_and_the_lead():
    random = np.random.default_rng(2)
    point = np.repeat(random.choice([0.3, 0.6], (400, 1), p=[0.55, 0.45]), 2, axis=1)
    sigma = np.where(point < 0.5, 0.01, 0.04) * [1, 2]
    model = fit_error_model(point, random.normal(point, sigma))
    quantiles = model.quantiles(np.array([[0.3, 0.3], [0.6, 0.6]]))
    found = (quantiles[..., 83] - quantiles[..., 15]) / 2
    assert found == pytest.approx(np.array([[0.01, 0.02], [0.04, 0.08]]), rel=0.25)
