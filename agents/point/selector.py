"""Q-learning model selection (the MDE paper, eq. 1-3).

Each lead has an agent. Its state is the model in use, its action is the model to use next, and its reward
is the number of places in the ranking that the move gains. Every model forecasts every hour, so the reward
of every move is known: each episode updates the whole table, and nothing needs exploring.
"""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from agents.arrays import Floats, Ints, compiled
from agents.clock import HOUR
from agents.stored import stored

LEARNING_RATE = 0.1
DISCOUNT = 0.8
MOST_EPISODES = 100
WINDOW = 96
"""Models are ranked by their absolute error, which fades to 1/e over this many hourly forecasts."""

MOST_AGENTS = 24
"""With more leads than this, neighbouring leads share an agent."""

_SETTLED = 0.002
_WARM_UP = 24
"""Rewards that an agent must have had before it may leave its first model."""


@stored("selector")
@dataclass(frozen=True)
class Selector:
    """`table` is [agent, state, action] and `errors` [agent, model].

    `pending` holds the forecasts that are still to be judged, [agent, model], by issue time.
    """

    names: tuple[str, ...]
    leads: int
    step: int
    table: Floats
    errors: Floats
    rewards: Ints
    state: Ints
    pending: dict[int, Floats]

    @property
    def choices(self) -> Ints:
        """The model in use at each lead."""
        return self.state[_agents_of(self.leads, len(self.state))]

    @property
    def judged_leads(self) -> list[int]:
        """Each agent is judged by the last of its leads, in steps."""
        agents = len(self.state)
        return [((agent + 1) * self.leads + agents - 1) // agents for agent in range(agents)]


@cache
def _agents_of(leads: int, agents: int) -> Ints:
    return np.arange(leads) * agents // leads


def new_selector(names: tuple[str, ...], leads: int, step: int, first: int) -> Selector:
    """Every agent starts on the model at index `first`."""
    agents, models = min(leads, MOST_AGENTS), len(names)
    table, errors = np.zeros((agents, models, models), np.float32), np.zeros((agents, models), np.float32)
    return Selector(names, leads, step, table, errors, np.zeros(agents, np.int64), np.full(agents, first), {})


def remember(selector: Selector, issue_time: int, forecasts: Floats) -> Selector:
    """Keep an issue's forecasts, [lead, model], until they can be judged. At most one an hour is kept."""
    if issue_time % HOUR:
        return selector
    horizon = selector.leads * selector.step
    pending = {time: kept for time, kept in selector.pending.items() if time + horizon > issue_time}
    if len(forecasts) > len(selector.state):
        forecasts = forecasts[np.subtract(selector.judged_leads, 1)]
    pending[issue_time] = forecasts.astype(np.float32)
    return replace(selector, pending=pending)


def reward(selector: Selector, time: int, measured: float, handicap: Floats) -> Selector:
    """Judge the forecasts that were made for `time`, and let their agents move. NaN teaches nothing.

    Each model's error is multiplied by its `handicap` before the ranking.
    """
    due = {
        agent: issue[agent]
        for agent, lead in enumerate(selector.judged_leads)
        if (issue := selector.pending.get(time - lead * selector.step)) is not None
    }
    if not due or math.isnan(measured):
        return selector
    misses = np.abs(np.array([*due.values()]) - measured)
    table, errors = selector.table.copy(), selector.errors.copy()
    rewards, state = selector.rewards.copy(), selector.state.copy()
    _learn(table, errors, rewards, state, np.array([*due]), misses * handicap)
    return replace(selector, table=table, errors=errors, rewards=rewards, state=state)


@compiled
def _learn(table: Floats, errors: Floats, rewards: Ints, state: Ints, due: Ints, misses: Floats) -> None:
    models = errors.shape[1]
    for row, agent in enumerate(due):
        q, error, rank = table[agent], errors[agent], np.zeros(models)
        for model in range(models):
            error[model] += (misses[row, model] - error[model]) / WINDOW
        for model in range(models):
            for other in range(models):
                rank[model] += error[other] < error[model]
        # A table that lags behind the ranking overrates a model that has just moved up.
        for _ in range(MOST_EPISODES):
            if episode(q, rank) < _SETTLED:
                break
        rewards[agent] += 1
        best = q[state[agent]].argmax()
        if rewards[agent] >= _WARM_UP and rank[best] != rank[state[agent]]:
            state[agent] = best


@compiled
def episode(q: Floats, rank: Floats) -> float:
    """Apply the textbook update to every move of one agent's table, and return the largest change."""
    largest = 0.0
    for move in range(len(q)):
        value = q[move, 0]
        for onward in range(1, len(q)):
            value = max(value, q[move, onward])
        for model in range(len(q)):
            change = LEARNING_RATE * (rank[model] - rank[move] + DISCOUNT * value - q[model, move])
            q[model, move] += change
            largest = max(largest, abs(change))
    return largest
