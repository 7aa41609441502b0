import numpy as np
import pytest
from scipy.special import ndtri

from agents.arrays import LEVELS
from agents.clock import HOUR
from agents.portfolio import dependence, joint
from agents.portfolio.members import Members
from agents.portfolio.tables import scores_in, table_of
from tests.agents.portfolio.region import LEADS, START, Region, sure, total_of


def test_scores_are_those_of_the_normal_law_and_a_tie_takes_its_middle_rank():
    tables = table_of(np.tile((0.1 * ndtri(LEVELS)).clip(0), (3, 1)))
    found = scores_in(tables, np.array([0.13, 0, np.nan]))
    assert found == pytest.approx([1.3, ndtri(0.25), np.nan], abs=0.07, nan_ok=True)


def test_it_learns_who_errs_with_whom():
    truth = np.kron(np.eye(2), 0.8 + 0.2 * np.eye(5))
    region = Region(truth, hours=300)
    portfolio, events = total_of(region.names), list(region.events())
    learned = dependence.with_members(dependence.Dependence(), np.full(10, -1))
    for hour in range(300):
        members = Members(portfolio, START + hour * HOUR, events[10 * hour : 10 * hour + 10])
        learned = dependence.learned(learned, members, START + hour * HOUR, HOUR)

    loadings = dependence.loadings(learned, members, HOUR)[:, 0]
    assert np.abs(loadings @ loadings.T - truth)[~np.eye(10, dtype=bool)].mean() < 0.1


@pytest.mark.parametrize("correlation", [0, 0.3])
def test_the_sum_of_many_members_has_the_spread_that_their_correlation_implies(correlation):
    names = [f"{number:04}" for number in range(1200)]
    members = Members(total_of(names), START, [sure("any", 0, 5)] * len(names))
    loadings = np.full((len(names), LEADS, 1), np.sqrt(correlation), np.float32)

    draws = joint.draw(members, loadings, np.eye(LEADS), np.random.default_rng(0))

    expected = 0.01 * np.sqrt(correlation + (1 - correlation) / len(names))
    assert joint.summed(draws, members.shares).std() == pytest.approx(expected, rel=0.05)
