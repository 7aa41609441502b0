import pytest
from pydantic import TypeAdapter, ValidationError

from stream.config.subscriptions import Subscription, Subscriptions
from tests.receiver import SECRET

GOOD = {"name": "desk", "url": "http://127.0.0.1:9/hush", "secret": SECRET}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"url": "ftp://127.0.0.1/hush"}, "http or https"),
        ({"url": "http://127.0.0.1:99999/hush"}, "http or https"),
        ({"url": "hush"}, "http or https"),
        ({"secret": "whsec_hush"}, "24 random bytes"),
        ({"secret": "hush, this is long but is not in base64 at all"}, "24 random bytes"),
        ({"min_size": 30}, "less than or equal to 1"),
        ({"site": "north"}, "Extra inputs"),
    ],
)
def test_a_bad_subscription_is_refused_without_showing_its_secrets(change, cause):
    with pytest.raises(ValidationError, match=cause) as refusal:
        Subscription(**GOOD | change)
    assert "hush" not in str(refusal.value)


def test_secrets_are_not_printed():
    text = repr(Subscription(**GOOD))
    assert "hush" not in text and SECRET not in text


def test_names_must_differ():
    with pytest.raises(ValidationError, match="two subscriptions are named 'desk'"):
        TypeAdapter(Subscriptions).validate_python([GOOD, GOOD])
