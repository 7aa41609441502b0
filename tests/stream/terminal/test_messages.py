import numpy as np
import pytest

from agents.arrays import LEVELS
from agents.messages.forecast import Forecast
from agents.messages.ramps import RampOutlook
from agents.messages.rejection import Rejection
from stream.terminal.messages import line

HEAD = {"site": "[red]north", "id": "x", "issue_time": "2024-01-01T06:00Z"}


def forecast(capacity, unit, step_s, leads, mode="normal"):
    """Its point rises evenly to capacity, and every lead is uniform between nothing and capacity."""
    return Forecast(
        **HEAD,
        step_s=step_s,
        unit=unit,
        capacity=capacity,
        model_version="v",
        mode=mode,
        point=capacity * np.arange(1, leads + 1) / leads,
        quantiles=np.tile(capacity * LEVELS, (leads, 1)),
        model=["blend"] * leads,
        recent=[],
    )


@pytest.mark.parametrize(
    ("message", "text"),
    [
        (
            forecast(200, "MW", 3600, 8),
            "▂▃▄▅▆▇██  +1h 25 MW (20-180)  +6h 150 MW (20-180)  +8h 200 MW (20-180)",
        ),
        (
            forecast(1, "pu", 1800, 4, "no_power"),
            "▃▅▇█  +1h 0.50 pu (0.10-0.90)  +2h 1.00 pu (0.10-0.90)  no_power",
        ),
        (RampOutlook(**HEAD, step_s=3600, risk=[], events=[], scenarios=[[0]]), "no ramp in sight"),
    ],
)
def test_a_message_is_one_line_with_the_sites_name_as_it_is(message, text):
    assert line(message).plain == f"2024-01-01 06:00Z  [red]north  {text}"


def test_a_rejection_cannot_put_escape_sequences_on_the_screen():
    assert line(Rejection.of(b"", "scada", "\x1b[2J", "bad\nname")).plain == "?[2J  scada: bad?name"
