import numpy as np
import pytest

from agents.clock import HOUR, MINUTE
from agents.intake.ceilings import NO_CEILING, Ceiling, Restriction, ceilings_ahead, scheduled_ceiling


def outage(start_minute, end_minute, available):
    return Restriction(start_minute * MINUTE, end_minute * MINUTE, Ceiling(available=available))


def test_an_outage_counts_for_the_part_of_a_step_that_it_covers():
    available, limit = ceilings_ahead([outage(90, 195, 0.2)], NO_CEILING, HOUR * np.arange(1, 6), HOUR)
    assert available == pytest.approx([1, 0.6, 0.2, 0.8, 1])
    assert (limit == 1).all()


@pytest.mark.parametrize(
    ("outages", "available"),
    [
        ([outage(0, 20, 0.3), outage(20, 60, 0.3)], 0.3),
        ([outage(0, 60, 0.8), outage(30, 45, 0.0)], 0.6),
    ],
)
def test_the_deepest_outage_holds_at_each_moment(outages, available):
    assert scheduled_ceiling(outages, HOUR, HOUR).available == pytest.approx(available)


def test_a_limit_holds_for_every_step_that_it_touches():
    curtailment = Restriction(50 * MINUTE, 70 * MINUTE, Ceiling(limit=0.4))
    available, limit = ceilings_ahead([curtailment], NO_CEILING, HOUR * np.arange(1, 4), HOUR)
    assert (available.tolist(), limit.tolist()) == ([1, 1, 1], [0.4, 0.4, 1])
