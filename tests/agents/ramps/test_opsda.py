from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agents.clock import HOUR, MINUTE
from agents.ramps import opsda
from agents.ramps.opsda import find_ramps, ramp_rule, swinging_door
from agents.settings import RampSettings

# Sixty-fourths are exact in binary, so no comparison hangs on rounding.
walks = st.lists(st.sampled_from([-16, -7, -3, -1, 0, 1, 2, 3, 7, 16]), min_size=1, max_size=11).map(
    lambda changes: np.cumsum([0, *changes]) / 64
)
rules = st.builds(
    ramp_rule,
    st.builds(
        RampSettings,
        threshold=st.sampled_from([0.1, 0.15, 0.3]),
        door=st.sampled_from([0.002, 0.026, 0.06]),
        longest=st.sampled_from([None, None, HOUR, 3 * HOUR]),
    ),
    st.sampled_from([30 * MINUTE, HOUR]),
)
seeded = settings(max_examples=300, derandomize=True, deadline=None, database=None)


def ramps_of(power, step=HOUR, **chosen):
    ramps = find_ramps(np.array(power, dtype=float), ramp_rule(RampSettings(**chosen), step))
    return list(zip(ramps.start.tolist(), ramps.end.tolist(), strict=True))


def door(power, rule):
    cuts, slopes = np.empty(len(power), np.int64), np.empty(len(power))
    count = swinging_door(power, 0, len(power) - 1, rule, cuts, slopes)
    return cuts[:count], slopes[: count - 1]


def is_ramp(power, cuts, slopes, rule):
    """The rule as docs/methods/ramps.md states it, for a stretch of cuts and the slopes between them."""
    gains = (power[cuts] - power[cuts[0]]) * np.sign(slopes[0])
    steep = slopes * np.sign(slopes[0]) >= rule.flat_slope
    advances = [0] + [k for k in range(1, len(cuts)) if steep[k - 1]]
    peaks = [k for k in advances if all(gains[k] > gains[before] for before in advances if before < k)]
    return (
        steep[0]
        and peaks[-1] == len(cuts) - 1
        and gains[-1] >= rule.threshold
        and gains.min() >= 0
        and cuts[-1] - cuts[0] <= (rule.longest or np.inf)
        and all(cuts[after - 1] - cuts[peak] <= rule.bump_length for peak, after in pairwise(peaks))
        and all(gains[peak] - gains[peak:after].min() <= rule.bump_depth for peak, after in pairwise(peaks))
    )


def every_choice(candidates, after=0):
    """All sets of candidates that do not overlap."""
    yield []
    for start, end in candidates:
        if start >= after:
            yield from ([(start, end), *rest] for rest in every_choice(candidates, end))


@seeded
@given(walks, rules)
def test_compiled_search_finds_a_brute_force_optimum(power, rule):
    cuts, slopes = door(power, rule)
    candidates = [
        (cuts[i], cuts[j])
        for i, j in combinations(range(len(cuts)), 2)
        if is_ramp(power, cuts[i : j + 1], slopes[i:j], rule)
    ]
    scored = [
        (sum((end - start) ** 2 for start, end in choice), choice) for choice in every_choice(candidates)
    ]
    best = max(score for score, _ in scored)
    optima = [
        [opsda._trim(power, start, end, rule.threshold) for start, end in choice]
        for score, choice in scored
        if score == best
    ]
    found = find_ramps(power, rule)
    assert list(zip(found.start, found.end, strict=True)) in optima


@seeded
@given(walks, rules)
def test_segments_stay_within_the_door_and_could_not_go_one_step_further(power, rule):
    def fits(start, end):
        line = np.linspace(power[start], power[end], end - start + 1)
        return np.abs(line - power[start : end + 1]).max() <= rule.door

    cuts, _ = door(power, rule._replace(longest=0))
    assert (cuts[0], cuts[-1]) == (0, len(power) - 1)
    assert all(fits(start, end) for start, end in pairwise(cuts))
    assert not any(fits(start, end + 1) for start, end in pairwise(cuts[:-1]))


@seeded
@given(walks, rules)
def test_ramps_are_large_enough_apart_and_mirror_with_the_series(power, rule):
    ramps, mirrored = find_ramps(power, rule), find_ramps(-power, rule)
    assert (np.abs(ramps.change) >= rule.threshold).all()
    assert (ramps.start[1:] >= ramps.end[:-1]).all()
    assert mirrored.start.tolist() == ramps.start.tolist()
    assert mirrored.change.tolist() == (-ramps.change).tolist()


@pytest.mark.parametrize(
    ("power", "expected"),
    [
        pytest.param([0.1, 0.1, 0.25, 0.25], [(1, 2)], id="exactly the threshold"),
        pytest.param([0.1, 0.1, 0.24, 0.24], [], id="just under it"),
        pytest.param([0.1, 0.3, 0.26, 0.5], [(0, 3)], id="a shallow bump is absorbed"),
        pytest.param([0.1, 0.3, 0.2, 0.5], [(0, 1), (2, 3)], id="a deep one splits"),
        pytest.param([0.1, 0.3, 0.3, 0.3, 0.3, 0.5], [(0, 1), (4, 5)], id="a long pause splits"),
        pytest.param([0.1, 0.12, 0.14, 0.5, 0.9, 0.92], [(2, 4)], id="slow ends are trimmed"),
        pytest.param([0, 0.8, 0.77, 0.84], [(0, 1)], id="so is a noisy tail"),
        pytest.param(np.linspace(0, 0.4, 60), [], id="a drift over days"),
        pytest.param([0.1, np.nan, 0.9, 0.9, 0.5], [(3, 4)], id="nothing spans a gap"),
        pytest.param([0.5], [], id="one value"),
        pytest.param([], [], id="none"),
    ],
)
def test_known_shapes(power, expected):
    assert ramps_of(power) == expected


def test_longest_duration_finds_the_steep_part_of_a_straight_segment():
    power = [0, 0.04, 0.08, 0.13, 0.18, 0.23, 0.27]
    assert ramps_of(power) == [(0, 6)]
    assert ramps_of(power, longest="3h") == [(2, 5)]
    assert ramps_of(power, longest="2h") == []


def test_columns_are_searched_separately():
    ramps = find_ramps(np.array([[0.0, 0.9, 0.8], [0.5, 0.9, 0.2]]), ramp_rule(RampSettings(), HOUR))
    assert ramps.series.tolist() == [0, 2]
    assert ramps.change == pytest.approx([0.5, -0.6])
