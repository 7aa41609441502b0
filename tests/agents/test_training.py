from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from agents.clock import DAY, to_seconds
from agents.settings import SiteSettings
from agents.training import challenge, generic_model, next_retraining, train
from tests.agents.point.farms import SITE, SPLIT, trained, whole_history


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


def test_only_a_candidate_that_is_clearly_worse_is_stopped():
    known, incumbent = whole_history().until(SPLIT + 7 * DAY), trained()
    assert challenge(SITE, generic_model(SITE), incumbent, known).model is incumbent

    # One of two sound models is always a little worse, which is no reason to stop it.
    younger = train(SITE, known.until(SPLIT).after(SPLIT - 12 * DAY))
    for old, new in ((incumbent, younger), (younger, incumbent)):
        result = challenge(SITE, old, new, known)
        assert result.model is new and result.candidate_loss != result.incumbent_loss

    # A feed that was upside down for weeks teaches a candidate the wrong thing.
    recent = known.after(SPLIT - 20 * DAY)
    misled = train(
        SITE, replace(recent, power=np.where(recent.times > SPLIT, recent.power, 1 - recent.power))
    )
    assert challenge(SITE, incumbent, misled, known).model is None
