import numpy as np

from agents.clock import HOUR, MINUTE
from agents.point.selector import episode, new_selector, remember, reward

NAMES = ("a", "b", "c")
EVEN = np.ones(3)


def run(selector, errors, hours, handicap=EVEN, start=0):
    """Every measurement is 0.5, and `errors` is [lead, model]."""
    for time in range(start * HOUR, (start + hours) * HOUR, selector.step):
        selector = remember(reward(selector, time, 0.5, handicap), time, 0.5 + np.array(errors))
    return selector


def test_an_episode_is_the_textbook_update():
    table = np.zeros((2, 2), np.float32)
    episode(table, np.array([0.0, 1.0]))
    # The second move already sees the value that the first one gave to model 1.
    np.testing.assert_allclose(table, [[0, 0.1 * (-1 + 0.8 * 0.1)], [0.1, 0.1 * 0.8 * 0.1]], rtol=1e-6)


def test_the_table_converges_to_the_bellman_solution():
    selector = run(new_selector(NAMES, 1, HOUR, 0), [[0.3, 0.1, -0.2]], hours=400)
    ranks = np.array([2, 0, 1])
    np.testing.assert_allclose(selector.table[0], ranks[:, None] - ranks + 0.8 * ranks, atol=0.01)


def test_each_lead_finds_its_own_best_model_and_follows_a_change():
    selector = run(new_selector(NAMES, 2, HOUR, 0), [[0.3, 0.1, 0.2], [0.3, 0.2, 0.1]], hours=120)
    assert selector.choices.tolist() == [1, 2]
    selector = run(selector, [[0.0, 0.4, 0.2], [0.3, 0.2, 0.1]], hours=150, start=120)
    assert selector.choices.tolist() == [0, 2]


def test_a_forecast_earns_its_reward_only_when_its_time_comes():
    selector = remember(new_selector(NAMES, 3, HOUR, 0), 0, np.tile([0.1, 0.2, 0.3], (3, 1)))
    assert reward(selector, 2 * HOUR, 0.3, EVEN).rewards.tolist() == [0, 1, 0]
    assert reward(selector, 0, 0.3, EVEN) is selector
    assert reward(selector, 2 * HOUR, np.nan, EVEN) is selector


def test_a_favoured_model_is_left_only_for_one_clearly_ahead():
    fresh, handicap = new_selector(NAMES, 2, HOUR, 2), np.array([1.2, 1.2, 1])
    selector = run(fresh, [[0.09, 0.2, 0.1], [0.05, 0.2, 0.1]], hours=120, handicap=handicap)
    assert selector.choices.tolist() == [2, 0]


def test_shuffles_among_the_others_do_not_unseat_the_leader():
    selector, random = new_selector(NAMES, 1, HOUR, 2), np.random.default_rng(0)
    for hour in range(500):
        selector = run(selector, [[*random.uniform(0.2, 0.3, 2), 0.1]], hours=1, start=hour)
        assert selector.choices.tolist() == [2]


def test_the_choice_is_the_model_with_the_lowest_recent_error():
    selector, random, chosen = new_selector(NAMES, 1, HOUR, 0), np.random.default_rng(0), []
    for hour in range(600):
        selector = run(selector, [random.normal(0, 0.1, 3)], hours=1, start=hour)
        chosen.append((selector.choices[0], selector.errors[0].argmin()))
    assert set(chosen[24:]) == {(0, 0), (1, 1), (2, 2)}
    assert {choice for choice, _ in chosen[:24]} == {0}


def test_state_stays_small_at_five_minute_steps():
    leads = 72 * 12
    selector = run(new_selector(NAMES, leads, 5 * MINUTE, 0), np.tile([0.3, 0.1, 0.2], (leads, 1)), hours=180)
    assert len(selector.pending) == 72
    assert selector.table.shape == (24, 3, 3)
    assert selector.choices.tolist() == [1] * leads
