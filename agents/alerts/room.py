"""A farm cannot rise past its capacity or fall below nothing, so no alert may say that it will."""

import math
from dataclasses import replace

from agents.alerts.big_ramps import big_size
from agents.ramps.events import Event
from agents.ramps.situation import Situation
from agents.settings import SiteSettings

_OVERSTATED = 0.075
"""By how much a stated size may come to exceed the room before the alert must say so."""


def possible(settings: SiteSettings, situation: Situation, events: list[Event]) -> list[Event]:
    """The events that have room, with no likely size beyond it. One that is cut small is no longer big."""
    possible = []
    for event in events:
        room, (low, likely, high) = _room(situation, event, settings.step), event.magnitude
        if likely <= room:
            possible.append(event)
        elif room >= settings.ramps.threshold:
            big = event.big_probability if room >= big_size(settings) else 0.0
            possible.append(replace(event, magnitude=(min(low, room), room, high), big_probability=big))
    return possible


def has_no_room(settings: SiteSettings, situation: Situation, told: Event) -> bool:
    least = max(told.magnitude[0], told.magnitude[1] - _OVERSTATED)
    return least > _room(situation, told, settings.step) + settings.ramps.door


def _room(situation: Situation, event: Event, step: int) -> float:
    """How far power can go this way, from any level between now and the event's start."""
    ahead = (event.start[1] - situation.time) // step
    between = situation.recent[ahead - 1 : -1].tolist() if ahead < 0 else []
    between += situation.point[: max(ahead, 0) + 1].tolist()
    levels = [level for level in between if not math.isnan(level)]
    return 1 - min(levels, default=0) if event.sign > 0 else max(levels, default=1)
