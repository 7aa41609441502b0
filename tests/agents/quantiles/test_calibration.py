import numpy as np
import pytest
from scipy import stats

from agents.arrays import LEVELS
from agents.clock import DAY, HOUR, MINUTE
from agents.quantiles.calibration import Calibration, calibrate, learn
from agents.scoring.quantiles import tally
from state.codec import decode, encode
from tests.agents.quantiles.simulated import assert_tidy, width


def normal(mean, sigma, leads=2):
    return np.tile(mean + sigma * stats.norm.ppf(LEVELS), (leads, 1)).clip(0, 1)


def run(model, measured, step=HOUR, state=None, start=0):
    """The final state, and what was issued after each measurement."""
    state, issued = state or Calibration(), []
    for index, value in enumerate(measured):
        now = start + index * step
        state, quantiles = calibrate(learn(state, now, value), now, step, model)
        issued.append(quantiles)
    return state, np.array(issued)


def draws(mean, sigma, count):
    return np.random.default_rng(0).normal(mean, sigma, count).clip(0, 1)


@pytest.mark.parametrize(("mean", "sigma"), [(0.5, 0.07), (0.5, 0.15), (0.44, 0.1)])
def test_it_mends_a_narrow_wide_or_biased_model(mean, sigma):
    measured = draws(0.5, 0.1, 3000)
    _, issued = run(normal(mean, sigma), measured)
    assert_tidy(issued)
    later, outcomes = issued[500:-1, :1], measured[501:, None]
    raw = np.broadcast_to(normal(mean, sigma, 1), later.shape)
    before, after = (tally(outcomes, quantiles, outcomes).scores() for quantiles in (raw, later))
    assert after.coverage_error < before.coverage_error / 2.5 and after.pinball < before.pinball


@pytest.mark.parametrize("step", [HOUR, 10 * MINUTE])
def test_a_miss_that_comes_back_each_day_is_foreseen_at_its_own_time(step):
    def breeze(times):
        return 0.05 * np.sin(2 * np.pi * times / DAY) + 0.03 * np.cos(6 * np.pi * times / DAY)

    times, leads = np.arange(0, 40 * DAY, step), 4 * HOUR // step
    _, issued = run(normal(0.5, 0.1, leads), draws(0.5, 0.1, len(times)) + breeze(times), step)
    for lead in (1, leads):
        late = times > 30 * DAY
        said, came = issued[late, lead - 1, 49] - 0.5, breeze(times[late] + lead * step)
        assert np.corrcoef(said, came)[0, 1] > 0.85
        assert 0.4 < np.polyfit(came, said, 1)[0] < 1


@pytest.mark.parametrize("mean", [0.03, -0.05, 0.97])
def test_ties_at_a_bound_leave_a_true_model_alone(mean):
    model = normal(mean, 0.1)
    _, issued = run(model, draws(mean, 0.1, 4000))
    assert issued.mean(axis=0)[:, 4:95] == pytest.approx(model[:, 4:95], abs=0.005)


def test_a_forecast_is_judged_only_when_its_time_has_come():
    model = normal(0.5, 0.1, leads=24)
    state, _ = calibrate(Calibration(), 0, HOUR, model)
    assert learn(state, 3 * HOUR, 0.9) is state
    assert learn(state, 4 * HOUR, np.nan) is state
    judged = learn(state, 4 * HOUR, 0.9)
    assert judged.counts.sum() == pytest.approx(1) and not state.counts.any()


def test_each_lead_learns_from_its_own_hits():
    model = np.vstack([normal(0.5, 0.1, 1), normal(0.4, 0.1, 1)])
    _, issued = run(model, draws(0.5, 0.1, 1500))
    assert issued[-500:, :, 49].mean(axis=0) == pytest.approx([0.5, 0.49], abs=0.025)


def test_a_bias_at_high_power_leaves_low_forecasts_alone():
    state, _ = run(normal(0.8, 0.1), draws(0.7, 0.1, 300))
    assert calibrate(state, 300 * HOUR, HOUR, normal(0.1, 0.05))[1] == pytest.approx(
        normal(0.1, 0.05), abs=0.02
    )


def test_it_survives_storage_a_gap_and_another_horizon():
    state, _ = run(normal(0.5, 0.05), draws(0.5, 0.1, 500))
    state = decode(encode(state), Calibration, "state")
    model = normal(0.45, 0.05, leads=30)
    state, issued = run(model, [np.nan, 0.5], state=state, start=100 * DAY)
    assert width(issued[-1]) > 1.4 * width(model)
    assert list(state.pending) == [100 * DAY, 100 * DAY + HOUR]


def test_weeks_of_measurements_beyond_every_quantile_keep_it_tidy():
    for value in (0.0, 1.0):
        assert_tidy(run(normal(0.5, 0.05), np.full(1500, value))[1])


def test_the_state_stays_small_at_the_finest_step_and_longest_horizon():
    model, state = normal(0.5, 0.1, leads=864), Calibration()
    for now in range(0, 4 * DAY, 30 * MINUTE):
        state, _ = calibrate(learn(state, now, 0.5), now, 5 * MINUTE, model)
    assert len(encode(state)) < 32_000
