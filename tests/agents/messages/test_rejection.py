import base64

import pytest

from agents.messages.rejection import MAX_KEPT_BYTES, Rejection


@pytest.mark.parametrize("length", [MAX_KEPT_BYTES, MAX_KEPT_BYTES + 1])
def test_a_rejection_reads_back_with_as_much_of_its_payload_as_fits(length):
    sent = Rejection.of(b"\xff" * length, "scada", "north", "not JSON")
    read = Rejection.model_validate_json(sent.model_dump_json())
    assert base64.b64decode(read.payload_base64) == b"\xff" * MAX_KEPT_BYTES
    assert read.truncated == (length > MAX_KEPT_BYTES)
