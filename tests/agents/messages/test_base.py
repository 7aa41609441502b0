import json
from datetime import UTC, datetime

import numpy as np
import pytest

from agents.messages.forecast import Forecast
from agents.messages.rejection import Rejection
from agents.portfolio.joining import contributions
from tests.made_up_outputs import ODD_NAMES, forecast, life, measurement, outlook
from tests.workers import site_events, site_named


def every_kind(name):
    yield from (forecast(name), outlook(name), *life(name), measurement(name, share=np.nan))
    yield from contributions(forecast(name), [name])
    yield from (event for _, event in site_events(site_named(name), 6))
    yield Rejection.of(b"\xff", "scada", None, 'a "reason"\n')
    yield measurement(name).model_copy(update={"recorded_at": datetime(2024, 1, 1, 0, 0, 0, 120_000, UTC)})


@pytest.mark.parametrize("name", ODD_NAMES)
def test_a_message_is_written_as_pydantic_writes_it(name):
    for message in every_kind(name):
        assert message.to_json() == message.model_dump_json().encode()


@pytest.mark.parametrize(
    "array",
    [np.arange(6.0).reshape(2, 3).T, np.arange(6.0)[::2], [np.nan, np.inf, 1e-7, 1e20], [], [[], []], 5],
    ids=["by column", "strided", "odd numbers", "empty", "empty rows", "a number"],
)
def test_any_array_is_written(array):
    message = Forecast(**vars(forecast()) | {"quantiles": array})
    assert json.loads(message.to_json()) == json.loads(message.model_dump_json())
