from dataclasses import replace

from agents.intake.weather_runs import is_repeat
from tests.agents.intake.test_weather_book import run


def test_a_run_is_a_repeat_only_if_it_brings_nothing_new_and_comes_no_sooner():
    known = run(0, [1, 2], delay=2, speed=[4.0, 5.0])
    assert is_repeat(known, known)
    assert is_repeat(replace(known, available_at=known.available_at + 1), known)
    assert not is_repeat(replace(known, available_at=known.available_at - 1), known)
    assert not is_repeat(replace(known, issue_time=known.issue_time + 1), known)
    assert not is_repeat(replace(known, wind=known.wind + 1), known)
