import json

import numpy as np
import pandas as pd
import pytest
import scoringrules
from scipy import stats

from agents.clock import HOUR, to_datetime
from agents.intake.history import History
from agents.ramps.model import fit_ramp_model
from agents.ramps.rows import EVENT_COLUMNS, RISK_COLUMNS, event_rows, risk_rows
from agents.scoring.alerts import Call, score_alerts
from agents.scoring.ramp_features import score_interval, score_levels
from agents.scoring.ramps import score_risk, verify_ramps
from tests.agents.ramps.world import MIDNIGHT, SITE, Farm, play


def history_of(power):
    return History(MIDNIGHT, HOUR, np.array(power, dtype=float), np.isfinite(power), ())


def verify(farm, steps, model=None):
    outlooks, alerts, _ = play(farm.forecasts(steps), model=model)
    risk = pd.DataFrame([row for outlook in outlooks for row in risk_rows(outlook)], columns=RISK_COLUMNS)
    events = pd.DataFrame([row for outlook in outlooks for row in event_rows(outlook)], columns=EVENT_COLUMNS)
    return verify_ramps(
        SITE, farm.history, risk, events, alerts, farm.history.times[steps], farm.point[steps]
    )


def test_brier_skill_of_known_numbers():
    # Rises follow hours 0, 4 and 6, so the climatology of hours 0-3 is 1/4. Hour 7 has no outcome.
    history = history_of([0, 0.5, 0.5, 0.5, 0, 0.5, 0, 0.5, np.nan])
    issued = {4: 0.8, 5: 0.4, 6: 0.6, 7: 0.9}
    rows = [
        ("north", to_datetime(MIDNIGHT + k * HOUR), "up", 0.3, 1, 1, chance) for k, chance in issued.items()
    ]
    (score,) = score_risk(history, pd.DataFrame(rows, columns=RISK_COLUMNS))
    assert score["cases"] == 3
    assert score["brier"] == pytest.approx(0.36 / 3)
    assert score["brier_skill"] == pytest.approx(1 - 0.36 / (2 * 0.75**2 + 0.25**2))
    assert score["bias"] == pytest.approx(0.6 - 2 / 3)


@pytest.mark.parametrize(
    ("calls", "hits", "false_alarms"),
    [
        pytest.param([(1, 2, 5)], 1, 0, id="on time"),
        pytest.param([(1, 2, 7)], 1, 0, id="at the tolerance"),
        pytest.param([(1, 2, 8)], 0, 1, id="beyond it"),
        pytest.param([(-1, 2, 5)], 0, 1, id="the wrong direction"),
        pytest.param([(1, 6, 6)], 0, 1, id="raised after the start"),
        pytest.param([(1, 2, 5), (1, 3, 5)], 1, 1, id="twice for one ramp"),
        pytest.param([(1, 14, 17)], 0, 0, id="not measured"),
    ],
)
def test_matching_rule(calls, hits, false_alarms):
    history = history_of([0.1] * 6 + [0.6] * 10 + [np.nan] * 4)
    made = [
        Call(sign, MIDNIGHT + raised * HOUR, MIDNIGHT + start * HOUR, 0.5, 2) for sign, raised, start in calls
    ]
    score = score_alerts(SITE, history, history.times, made)
    assert (score["ramps"], score["hits"], score["alerts"]) == (1, hits, hits + false_alarms)
    assert score["csi"] == hits / (1 + false_alarms)


@pytest.mark.parametrize(("size", "csi"), [(0.24, 0), (0.26, 1), (0.99, 1)])
def test_a_hit_has_the_size_right_within_a_factor_of_two(size, csi):
    history = history_of([0.1] * 6 + [0.6] * 10)
    score = score_alerts(SITE, history, history.times, [Call(1, MIDNIGHT, MIDNIGHT + 5 * HOUR, size, 2)])
    assert (score["csi"], score["csi_any_size"]) == (csi, 1)


def test_warning_time_and_early_starts():
    history = history_of([0.1] * 6 + [0.6] * 10)
    score = score_alerts(
        SITE, history, history.times, [Call(1, MIDNIGHT + 2 * HOUR, MIDNIGHT + 6 * HOUR, 0.5, 3)]
    )
    assert (score["median_warning_h"], score["early"], score["late"], score["messages_per_alert"]) == (
        3,
        1,
        0,
        3,
    )


def test_interval_score_agrees_with_scoringrules():
    real = np.linspace(-2, 2, 9)
    low, high = np.full(9, -1.0), np.full(9, 1.0)
    score = score_interval(low, high, real)
    assert score["interval_score"] == pytest.approx(scoringrules.interval_score(real, low, high, 0.2).mean())
    assert (score["picp"], score["ace"], score["width"]) == pytest.approx((5 / 9, 5 / 9 - 0.8, 2))


@pytest.mark.parametrize("too_wide", [1, 2])
def test_coverage_at_every_level_of_a_lopsided_feature(too_wide):
    scores, nominal = stats.norm.ppf((np.arange(2000) + 0.5) / 2000), np.arange(1, 10) / 10
    real = 5 + np.where(scores < 0, scores, 3 * scores)
    low, median, high = (np.full(2000, 5 + too_wide * side * stats.norm.ppf(0.9)) for side in (-1, 0, 3))
    expected = 2 * stats.norm.cdf(too_wide * stats.norm.ppf(0.5 + nominal / 2)) - 1
    score = score_levels(low, median, high, real)
    assert score["picp_by_level"] == pytest.approx(expected, abs=0.002)
    assert score["ace_by_level"] == pytest.approx(expected - nominal, abs=0.002)


def test_calibration_mends_scenarios_that_overstate_ramps():
    farm, later = Farm(SITE, 1320, too_wide=1.8), range(1000, 1300)
    model = fit_ramp_model(SITE, farm.hindcast(1000))
    raw, fitted = verify(farm, later), verify(farm, later, model)
    before, after = (np.mean([abs(cell["bias"]) for cell in scores["risk"]]) for scores in (raw, fitted))
    assert after < before / 2
    assert fitted["events"]["brier"] < raw["events"]["brier"]
    assert fitted["alerts"]["csi"] > fitted["point_forecast_alerts"]["csi"] > 0
    assert fitted["alerts"]["messages_per_alert"] < 4
    features = fitted["features"]
    assert features["all"]["rate"]["picp_by_level"][7] == features["all"]["rate"]["picp"]
    for split in ("by_wind", "by_time_of_day"):
        assert sum(part["cases"] for part in features[split].values()) == features["all"]["cases"] > 100


@pytest.mark.parametrize("issues", [0, 1])
def test_scores_of_next_to_nothing_are_still_json(issues):
    scores = verify(Farm(SITE, 3), range(issues))
    assert json.loads(json.dumps(scores, allow_nan=False))["csi_ratio"] is None
