import numpy as np

from agents.clock import HOUR
from agents.intake.history import History


def test_nothing_is_known_beyond_either_end():
    history = History(0, HOUR, np.array([0.1, 0.2, 0.3]), np.array([True, False, True]), ())
    np.testing.assert_array_equal(history.recent(np.array([HOUR]), 3), [[np.nan, 0.1, 0.2]])
    np.testing.assert_array_equal(history.outcomes(np.array([0]), 3), [[np.nan, 0.3, np.nan]])
