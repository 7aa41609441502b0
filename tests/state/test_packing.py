import base64

import numpy as np
import pytest

from agents.errors import GustlineError
from agents.messages.forecast import Forecast
from state.packing import pack, unpack
from tests.made_up_outputs import alert, forecast, outlook


@pytest.mark.parametrize(
    "message",
    [
        forecast(capacity=1.0, decimals=4),
        forecast(capacity=900.0, decimals=0),
        forecast(capacity=9e6, decimals=4),
        forecast(decimals=12),
        forecast().model_copy(update={"quantiles": -forecast().quantiles}),
        forecast().model_copy(update={"quantiles": np.zeros((24, 99)), "limit": np.zeros(24)}),
        outlook("Ærø"),
        alert("a/b"),
    ],
    ids=["per unit", "whole", "too large", "unrounded", "negative", "zero", "outlook", "alert"],
)
def test_a_message_comes_back_to_the_byte(message):
    assert unpack(type(message), pack(message)).model_dump_json() == message.model_dump_json()


def test_a_rounded_forecast_packs_to_a_fraction_of_its_json():
    assert len(pack(forecast())) < len(forecast().model_dump_json()) / 5


@pytest.mark.parametrize(
    ("spoil", "cause"), [(lambda b: b"\x02" + b[1:], "newer"), (lambda b: b[:-9], "damaged")]
)
def test_a_newer_or_damaged_entry_is_refused(spoil, cause):
    with pytest.raises(GustlineError, match=cause):
        unpack(Forecast, spoil(pack(forecast())))


def test_format_1_still_opens():
    packed = base64.b64decode(
        "AXic7Y7NasMwEITbax9jz46zdtIY9A69FQIpxaj2hizox1jrQCh9967Uhlx7ya2DLvPNrJhPSMOJvO3PNCeOAUxTQWIhMBDi"
        "LCeoQC5Ttsc402CTKOHxGq+vdN1ig9hh84qqQy6ltFAv7PNxTlfYrUpuysudJDT1Ccxmh1jBEli0+7LXZLCTHVguYFqsNfNx"
        "JHdbCUJlScY/W7x16qfIQf94w/r5/fdIHXw4CiMo0bFUCmFxrsJ6q8yeLTurFTCFgmOfh2Tz9dQ+3l8P//qbvgHZblre"
    )
    old = unpack(Forecast, packed)
    assert old.id == "north/forecast/20100701T0000Z"
    np.testing.assert_array_equal(old.quantiles, [np.arange(1, 100) / 100])
    np.testing.assert_array_equal(old.recent, [np.nan, 0.4])
