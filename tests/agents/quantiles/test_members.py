import numpy as np
import pytest
from scipy import stats

from agents.arrays import LEVELS
from agents.quantiles import members


def quantiles(shape, mean, sigma):
    return members.member_quantiles(shape, np.array([mean]), np.array([sigma]))[0]


@pytest.mark.parametrize(("mean", "sigma"), [(0.5, 0.1), (0.12, 0.03), (0.07, 0.11), (0.83, 0.2)])
def test_the_tables_agree_with_scipy(mean, sigma):
    t, concentration = stats.nct(6, 0.5), mean * (1 - mean) / sigma**2
    for shape, expected, tolerance in (
        (members.gaussian(), stats.norm(mean, sigma).ppf(LEVELS), 1e-9),
        (members.laplace(), stats.laplace(mean, sigma / np.sqrt(2)).ppf(LEVELS), 1e-9),
        (members.noncentral_t(6, 0.5), mean + sigma * (t.ppf(LEVELS) - t.mean()) / t.std(), 1e-6),
        (members.gamma(), stats.gamma((mean / sigma) ** 2, scale=sigma**2 / mean).ppf(LEVELS), 0.005),
        (members.beta(), stats.beta(mean * concentration, (1 - mean) * concentration).ppf(LEVELS), 0.01),
    ):
        assert quantiles(shape, mean, sigma) == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize("shape", [members.gamma, members.beta])
def test_at_mean_zero_the_bounded_members_are_a_point_mass(shape):
    assert quantiles(shape(), 0.0, 0.1)[:95] == pytest.approx(0, abs=0.002)


def test_the_empirical_shape_follows_the_forecast_level():
    random = np.random.default_rng(0)
    mean = random.random(5000)
    shape = members.empirical(mean, np.where(mean < 0.5, 1, -1) * random.exponential(size=5000))
    assert quantiles(shape, 0.1, 0.1)[[0, 49]] == pytest.approx([0.1, 0.1 + 0.1 * np.log(2)], abs=0.01)
    assert quantiles(shape, 0.9, 0.1)[[98, 49]] == pytest.approx([0.9, 0.9 - 0.1 * np.log(2)], abs=0.01)
