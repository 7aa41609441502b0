"""One site's turn in a round: how far it gets through its input, and where the remainder goes."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple

from state.store import Envelope
from stream.service.drivers.routing import Event, Input


class Remainder(NamedTuple, Generic[Event]):
    """`deferred` is new input that joins the held. `left` stays in memory, whether or not it is also held."""

    held_taken: int
    deferred: tuple[Envelope, ...]
    left: list[Input[Event]]


def take_turn(
    queue: Sequence[Input[Event]], held: int, apply: Callable[[Input[Event]], Event | None], until: float
) -> Remainder[Event]:
    """The queue begins with the first of the `held` inputs, and new input may not overtake the others.

    The turn ends when its time is up, or when `apply` hands back the rest of an event.
    """
    left, taken, rest = deque(queue), 0, None
    while left and rest is None and (left[0].was_held or taken == held):
        one = left.popleft()
        if (rest := apply(one)) is None:
            taken += one.was_held
        else:
            left.appendleft(Input(one.envelope, rest, one.was_held))
        if time.monotonic() > until:
            break
    new = tuple(one.envelope for one in left if not one.was_held)
    if taken < held:
        return Remainder(taken, new, [one for one in left if one.was_held])
    if rest is not None:
        return Remainder(taken, new, [Input(new[0], rest, was_held=True)])
    return Remainder(taken, (), list(left))
