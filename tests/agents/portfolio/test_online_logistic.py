import numpy as np
import pytest
from scipy.special import expit

from agents.portfolio.online_logistic import OnlineLogistic
from agents.ramps.calibration import calibrated, fit_weights, log_odds


def test_it_comes_close_to_the_fit_on_all_cases_at_once():
    random = np.random.default_rng(0)
    share = random.beta(1, 4, 1500)
    inputs = np.column_stack([np.ones(1500), log_odds(share), random.normal(0.4, 0.1, 1500)])
    happened = random.random(1500) < expit(log_odds(share) + inputs @ [-3, -0.3, 6])

    online = OnlineLogistic.new(3)
    for some in np.arange(1500).reshape(-1, 3):
        online = online.after(share[some], inputs[some], happened[some], pull=30.0)

    at_once = calibrated(fit_weights(share, inputs, happened, pull=30.0), share, inputs)
    assert np.abs(at_once - share).mean() > 0.04
    assert np.abs(calibrated(online.weights, share, inputs) - at_once).mean() == pytest.approx(0, abs=0.012)
