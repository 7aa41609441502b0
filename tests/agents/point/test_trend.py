import numpy as np
import pytest

from agents.point.features import Feature
from agents.point.rows import Rows
from agents.point.trend import wind_trends
from agents.ramps.cues import CUES, cues_of


def rows(directions, revisions, with_weather=None):
    features, angles = np.zeros((len(directions), len(Feature)), np.float32), np.radians(directions)
    features[:, Feature.WIND_SINE], features[:, Feature.WIND_COSINE] = np.nan_to_num(
        [np.sin(angles), np.cos(angles)]
    )
    features[:, Feature.REVISED], features[:, Feature.UNREST] = revisions, 0.7
    if with_weather is not None:
        features[with_weather:] = 0
        features[with_weather:, Feature.NO_WEATHER], features[with_weather:, Feature.UNREST] = 1, np.nan
    return Rows(None, None, features, None)


def test_each_issue_has_the_trend_of_its_own_window():
    two = rows([350, 0, 20, 180, 90, 60, 45, 270], [1, -2, 4, 9, 0, 0, -3, 9])
    veering, backing = (vars(trend) for trend in wind_trends(two, 4, 3))
    assert veering == {"unrest": 0.7, "direction": 0, "veer": 30, "revision": 1, "revision_size": 2.33}
    assert backing == {"unrest": 0.7, "direction": 60, "veer": -45, "revision": -1, "revision_size": 1}


def test_what_is_not_known_is_left_out():
    (no_direction,) = wind_trends(rows([np.nan] * 3, [1, 1, 1]), 3, 3)
    (ends_early,) = wind_trends(rows([90] * 3, [2, 2, 2], with_weather=2), 3, 3)
    assert (no_direction.direction, no_direction.veer, no_direction.revision) == (None, None, 1)
    assert (ends_early.direction, ends_early.veer, ends_early.revision) == (90, None, 2)
    assert wind_trends(rows([90] * 3, [0] * 3, with_weather=1), 3, 3) == (None,)
    assert cues_of(ends_early) == pytest.approx([0.7, 1, 0, 0, -1, np.nan, 2, 2], nan_ok=True)
    assert np.isnan(cues_of(None)).tolist() == [True] * CUES
