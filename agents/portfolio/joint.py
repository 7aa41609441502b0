"""Scenarios over members and leads. Only their sum is held; one member's can be drawn again."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from agents.arrays import Floats, Ints, compiled
from agents.portfolio.members import Members
from agents.portfolio.tables import FULL, SPACING, WIDEST
from agents.ramps.curtailment import weather_alone
from agents.ramps.scenarios import SCENARIOS, held_scenarios

_HALF = SCENARIOS // 2
"""The other half mirror these, which cancels part of the sampling noise."""
_STAND_IN_MOVES = 0.5
"""A stand-in is wide as its level is unknown. Followed in full, it would swing far more than a farm."""


class Draws(NamedTuple):
    """A member's normal score is `loadings` times the `shared` factors, plus `own` times noise of its own.

    Drawing is the dear part, so members read their noise from one `stock`, each with its offset and sign.
    Both have a row for each lead that ramps are sought in, and a last row that ranks the holds. Later
    leads are only published one by one, so they all use the draws of the last.
    """

    tables: Ints
    loadings: Floats
    own: Floats
    shared: Floats
    stock: Floats
    offsets: Ints


def draw(members: Members, loadings: Floats, across_leads: Floats, random: np.random.Generator) -> Draws:
    """`across_leads` is the Cholesky factor of the correlation between leads."""
    count, _, factors = loadings.shape
    rows = np.pad(across_leads, (0, 1))
    rows[-1, -1] = 1
    places = max(count, SCENARIOS)
    shared = rows @ random.standard_normal((len(rows), factors * _HALF))
    stock = rows @ random.standard_normal((len(rows), places + _HALF))
    own = np.sqrt(np.maximum(1 - (loadings**2).sum(axis=2), 0)) * random.choice([-1, 1], (count, 1))
    return Draws(
        members.tables,
        loadings,
        own.astype(np.float32),
        shared.reshape(len(rows), factors, _HALF).astype(np.float32),
        stock.astype(np.float32),
        random.permutation(places)[:count],
    )


@compiled
def summed(draws: Draws, shares: Floats) -> Floats:
    """[lead, scenario], per unit of the portfolio."""
    total = np.zeros((draws.tables.shape[1], SCENARIOS))
    for member in range(len(shares)):
        for lead in range(len(total)):
            scores = _scores(draws, member, lead, min(lead, len(draws.stock) - 2))
            _add_values(draws.tables[member, lead], scores, shares[member], total[lead])
    return total


@compiled
def member_means(draws: Draws, lead: int, scenarios: Ints) -> Floats:
    """[member]: the mean over some scenarios at one lead, per unit of the member."""
    means = np.empty(len(draws.tables))
    for member in range(len(means)):
        values = np.zeros(SCENARIOS)
        _add_values(draws.tables[member, lead], _scores(draws, member, lead, lead), 1.0, values)
        means[member] = values[scenarios].mean()
    return means


def ramp_paths(draws: Draws, members: Members, total: Floats) -> tuple[Floats, Floats]:
    """[step, scenario] from now on: all that power does, and what the wind alone does.

    They are `total` but for the few members that need a second look. One with no reading starts level, a
    ceiling that may hold one lasts within a scenario, and an outage or a limit is no ramp.
    """
    reach, start, in_service = len(draws.stock) - 1, members.measured[:, -1], members.in_service[:, -1]
    available, limit = members.available[:, :reach], members.limit[:, :reach]
    whole = np.vstack([np.full(SCENARIOS, members.shares @ np.nan_to_num(start)), total[:reach]])
    wind = whole.copy()
    unusual = (np.minimum(available, limit).min(axis=1) < 1) | (in_service < 1) | np.isnan(start)
    for member in sorted({*np.flatnonzero(unusual).tolist(), *members.holds}):
        scores, plain = _member_paths(draws, member)
        plain[0] = np.nan_to_num(start[member])
        paths, (hold, capacity) = plain.copy(), members.holds.get(member, (None, 1.0))
        if hold and len(hold.free) >= reach:
            ranks = ndtr(_scores(draws, member, 0, reach)).astype(np.float64)
            paths[1:] = held_scenarios(hold, capacity, scores, ranks)
        if np.isnan(start[member]):
            paths[0] = paths[1]
        if members.blind[member, 0]:
            paths = paths[0] + _STAND_IN_MOVES * (paths - paths[0])
        running = available[member, 0] if np.isnan(members.recent[member, -1]) else in_service[member]
        alone = weather_alone(paths, np.append(running, available[member]), np.append(1, limit[member]))
        whole += members.shares[member] * (paths - plain)
        wind += members.shares[member] * (alone - plain)
    return whole.clip(0, 1), wind


@compiled
def _member_paths(draws: Draws, member: int) -> tuple[Floats, Floats]:
    """Its scores [lead, scenario], and its values [step, scenario] with room for the start."""
    reach = len(draws.stock) - 1
    scores, values = np.empty((reach, SCENARIOS)), np.zeros((reach + 1, SCENARIOS))
    for lead in range(reach):
        row = _scores(draws, member, lead, lead)
        _add_values(draws.tables[member, lead], row, 1.0, values[lead + 1])
        for scenario in range(SCENARIOS):
            scores[lead, scenario] = row[scenario]
    return scores, values


@compiled
def _scores(draws: Draws, member: int, lead: int, row: int) -> Floats:
    scores = np.empty(SCENARIOS, np.float32)
    own, noise = draws.own[member, lead], draws.stock[row, draws.offsets[member] :]
    for scenario in range(_HALF):
        scores[scenario] = own * noise[scenario]
    for factor in range(draws.shared.shape[1]):
        loading, shared = draws.loadings[member, lead, factor], draws.shared[row, factor]
        for scenario in range(_HALF):
            scores[scenario] += loading * shared[scenario]
    for scenario in range(_HALF):
        scores[_HALF + scenario] = -scores[scenario]
    return scores


@compiled
def _add_values(table: Ints, scores: Floats, share: float, total: Floats) -> None:
    values, last = table * (share / FULL), len(table) - 1.000001
    for scenario in range(len(total)):
        place = min(max((scores[scenario] + WIDEST) * (1 / SPACING), 0.0), last)
        below = np.uint64(place)
        low = values[below]
        total[scenario] += low + (place - below) * (values[below + np.uint64(1)] - low)
