"""Sorts records into each site's input, those that belong on another partition, and those to reject."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

from agents.errors import GustlineError
from agents.messages.base import Message
from agents.messages.rejection import Rejection
from agents.settings import MAX_NAME_LENGTH
from state.store import Letter
from stream.service.log import Record
from stream.service.runtime import Runtime
from stream.service.sender import Addressed
from stream.service.topics import home_partition

_log = logging.getLogger(__name__)
Event = TypeVar("Event", bound=Message)


class Input(NamedTuple, Generic[Event]):
    letter: Letter
    event: Event
    was_held: bool = False


Queues = dict[str, list[Input[Event]]]
"""Each site's input, in order."""


@dataclass
class Routed(Generic[Event]):
    queues: Queues[Event] = field(default_factory=dict)
    strays: list[Addressed] = field(default_factory=list)
    rejections: list[Rejection] = field(default_factory=list)


def route(
    runtime: Runtime, records: Sequence[Record], decode: Callable[[Letter], list[Input[Event]]]
) -> Routed[Event]:
    """A message's own `site` counts. Its key only names the site if it cannot be decoded."""
    routed: Routed[Event] = Routed()
    for letter, key, partition in records:
        site = key.decode(errors="replace")[:MAX_NAME_LENGTH] if key else None
        try:
            inputs = decode(letter)
            site = inputs[0].event.site
            if home_partition(site, runtime.partitions) != partition:
                runtime.metrics.rerouted.labels(letter.topic).inc()
                routed.strays.append((site, letter))
            elif site in routed.queues or runtime.sites.knows(site):
                routed.queues.setdefault(site, []).extend(inputs)
            else:
                raise GustlineError("unknown site: train it, or add it to the configuration")
        except Exception as error:
            routed.rejections.append(rejection_of(letter, site, error))
    return routed


def rejection_of(letter: Letter, site: str | None, error: Exception) -> Rejection:
    """Even a bug costs only the message that met it, which the rejected topic keeps."""
    if isinstance(error, GustlineError):
        _log.warning("rejected a message: %s", error, extra={"site": site, "topic": letter.topic})
        return Rejection.of(letter.payload, letter.topic, site, str(error))
    _log.error("a message met an internal error", exc_info=error, extra={"site": site, "topic": letter.topic})
    return Rejection.of(letter.payload, letter.topic, site, f"internal error: {type(error).__name__}")
