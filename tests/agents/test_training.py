from dataclasses import replace
from datetime import datetime

import pytest

from agents.clock import DAY, to_seconds
from agents.settings import SiteSettings
from agents.training import challenge, generic_model, next_retraining, train
from stream.demo.simulation import simulate_farm
from stream.sources.feed import history


def seconds(text):
    return to_seconds(datetime.fromisoformat(text + "+00:00"))


@pytest.mark.parametrize(
    ("retrain", "trained_until", "due"),
    [
        ("monthly", "2024-01-31T23:00", "2024-02-01T00:00"),
        ("monthly", "2024-12-01T00:00", "2025-01-01T00:00"),
        ("weekly", "2024-01-01T00:00", "2024-01-08T00:00"),
        ("weekly", "2024-01-07T12:00", "2024-01-08T00:00"),
    ],
)
def test_retraining_follows_the_calendar(retrain, trained_until, due):
    assert next_retraining(SiteSettings(name="a", retrain=retrain), seconds(trained_until)) == seconds(due)


def test_only_a_candidate_that_is_no_worse_is_promoted():
    farm = simulate_farm(days=35, seed=2)
    settings = SiteSettings(name="a", capacity_mw=farm.capacity_mw)
    known = history(settings, farm.power, [farm.weather])
    won = challenge(settings, generic_model(settings), known)
    assert won.candidate_loss < won.incumbent_loss
    assert won.model.trained_until == known.end

    # A feed that was upside down for weeks teaches a candidate the wrong thing.
    incumbent = train(settings, known.until(known.end - 7 * DAY))
    upside_down = known.power.copy()
    upside_down[: -7 * 24] = 1 - upside_down[: -7 * 24]
    lost = challenge(settings, incumbent, replace(known, power=upside_down))
    assert lost.model is None
    assert lost.candidate_loss > lost.incumbent_loss
