"""Output messages to and from the bytes that travel."""

from pydantic import ValidationError

from agents.errors import GustlineError
from agents.messages.base import explain
from agents.messages.contribution import Contribution
from agents.messages.forecast import Forecast
from agents.messages.measurement import Measurement
from agents.messages.ramps import Alert, RampOutlook
from agents.messages.rejection import Rejection
from state.store import Envelope
from stream.links.connections import Topic

Output = Forecast | RampOutlook | Alert | Rejection | Measurement | Contribution
"""What an outbox holds. Measurements go to the record alone, and contributions to portfolios."""

OUTPUT_TYPES: dict[Topic, type[Output]] = {
    "forecasts": Forecast,
    "ramps": RampOutlook,
    "alerts": Alert,
    "rejected": Rejection,
}
_TOPICS: dict[type[Output], str] = {kind: topic for topic, kind in OUTPUT_TYPES.items()}
_TOPICS |= {Measurement: "measurements", Contribution: "members"}
_TYPES = {topic: kind for kind, topic in _TOPICS.items()}


def envelope_of(output: Output) -> Envelope:
    return Envelope(_TOPICS[type(output)], output.to_json())


def output_in(envelope: Envelope) -> Output:
    try:
        return _TYPES[envelope.topic].model_validate_json(envelope.payload)
    except ValidationError as error:
        raise GustlineError(explain(error)) from error
