"""The short form of benchmarks/faults.py: each kind of fault once."""

import pytest

from tests.faults import KINDS, FaultRun


@pytest.mark.anyio
async def test_no_fault_loses_or_changes_an_output(private_kafka, private_redis, tmp_path):
    run = FaultRun(
        tmp_path, private_kafka, private_redis, sites=6, faults=len(KINDS), hours_per_fault=6, seed=1
    )
    report = await run.run()

    assert (report.missing, report.differing, report.unexpected) == ([], [], [])
    assert set(report.recovery_s) == set(KINDS)
    assert report.expected["forecasts"] == (6 + 2) * 60 and report.expected["alerts"]
    assert {status for status, _ in report.stops} == {0}
    assert report.unplanned_exits == report.reported_losses == []
