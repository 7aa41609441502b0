import math

from hypothesis import given, settings
from hypothesis import strategies as st

from stream.service.drivers.routing import Input
from stream.service.drivers.turns import take_turn


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.lists(st.lists(st.integers(1, 3), max_size=4), max_size=6), st.integers(1, 3), st.booleans())
def test_every_part_of_every_event_is_taken_once_and_in_order(arrivals, page_length, has_time):
    """An event is a list of parts, of which a commit takes one. It is its own envelope."""
    held, page, taken, sent = [], [], [], []

    def apply(one):
        taken.append(one.event[0])
        return one.event[1:] or None

    while arrivals or held or page:
        new = []
        for length in arrivals.pop(0) if arrivals else []:
            event = list(range(len(sent), len(sent) + length))
            sent += event
            new.append(Input(event, event))
        page = page or [Input(event, event, True) for event in held[:page_length]]
        remainder = take_turn(page + new, len(held), apply, math.inf if has_time else 0)
        held, page = [*held, *remainder.deferred][remainder.held_taken :], remainder.left
    assert taken == sent
