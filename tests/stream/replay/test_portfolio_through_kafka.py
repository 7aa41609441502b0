import numpy as np

from agents.clock import to_seconds
from stream.replay import in_process, through_kafka
from tests.agents.portfolio.region import Region, total_of


def test_it_gives_the_same_bytes_as_in_process(servers):
    region = Region(0.8 + 0.2 * np.eye(3), hours=60)
    portfolio = total_of(region.names, threshold=0.1)
    events = [(to_seconds(one.issue_time), one) for one in region.events()]

    expected = list(in_process.run_portfolio(portfolio, events))
    found = list(through_kafka.run_portfolio(portfolio, events, servers=servers))

    assert {one.type for one in expected} == {"forecast", "ramps", "alert"}
    assert [one.model_dump_json() for one in found] == [one.model_dump_json() for one in expected]
