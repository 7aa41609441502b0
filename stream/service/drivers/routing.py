"""Sorts records into each site's input, those that belong on another partition, and those to reject."""

import logging
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

from agents.errors import GustlineError
from agents.messages.base import Message
from agents.messages.rejection import Rejection
from agents.settings import MAX_NAME_LENGTH
from state.store import Envelope
from stream.links.topics import INPUTS, home_partition
from stream.service.plumbing.log import Record
from stream.service.plumbing.runtime import Runtime
from stream.service.plumbing.sender import Addressed

_log = logging.getLogger(__name__)
Event = TypeVar("Event", bound=Message)

UNKNOWN_SITE = "unknown site: train it, or add it to the configuration"
NOT_A_FARM = "a portfolio takes no input: send it to its members"


class Input(NamedTuple, Generic[Event]):
    envelope: Envelope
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
    runtime: Runtime,
    records: Sequence[Record],
    decode: Callable[[Envelope], Input[Event]],
    others: Callable[[], Collection[str]],
) -> Routed[Event]:
    """A message's own `site` counts. Its key only names the site if it cannot be decoded."""
    routed: Routed[Event] = Routed()
    for envelope, key, partition in records:
        site = key.decode(errors="replace")[:MAX_NAME_LENGTH] if key else None
        try:
            one = decode(envelope)
            site = one.event.site
            if home_partition(site, runtime.partitions) != partition:
                runtime.metrics.rerouted.labels(envelope.topic).inc()
                routed.strays.append((site, envelope))
            elif site not in routed.queues and not runtime.sites.knows(site):
                raise GustlineError(UNKNOWN_SITE)
            elif site not in others():
                routed.queues.setdefault(site, []).append(one)
            elif envelope.topic in INPUTS:
                raise GustlineError(NOT_A_FARM)
        except Exception as error:
            routed.rejections.append(rejection_of(envelope, site, error))
    return routed


def rejection_of(envelope: Envelope, site: str | None, error: Exception) -> Rejection:
    """Even a bug costs only the message that met it, which the rejected topic keeps."""
    if isinstance(error, GustlineError):
        return Rejection.of(envelope.payload, envelope.topic, site, str(error))
    _log.error(
        "a message met an internal error", exc_info=error, extra={"site": site, "topic": envelope.topic}
    )
    return Rejection.of(envelope.payload, envelope.topic, site, f"internal error: {type(error).__name__}")
