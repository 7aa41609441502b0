"""A guess needs evidence, and the advice in a refusal works."""

import random
import re
import shlex

import numpy as np
import pandas as pd
import pytest

from agents.errors import GustlineError


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Solaire,Éolien,Bioénergies", "1,2,3"),
        ("Pumped storage generation,Wind,Solar", "1,2,3"),
        ("Vattenkraft,Vindkraft,Total produktion", "1,2,3"),
        ("Load,Wind", "9,2"),
        ("Wind,Power", "7,2"),
    ],
)
def test_wind_power_is_found_among_other_columns(power, hourly, header, row):
    assert power(hourly(f"time,{header}", row), unit="MW").frame["power"].tolist() == [2, 2]


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("Bioenergy (MW)", "1", "none of"),
        ("cloud cover (%)", "50", "none of"),
        ("Gas (MW),Nuclear (MW),Total generation (MW)", "1,2,3", "none of"),
        ("Total generation,Wind", "900,300", "any of 'Wind', 'Total generation'"),
        ("Power 2022,Power 2023,Power 2024", "1,2,3", "years are not turbines"),
        ("WTG1 meter 1 (MW),WTG1 meter 2 (MW)", "1,1.001", "agree within 0.1%"),
        ("A1 (MW),A2 (MW),A3 (MW)", "1,1.001,2", "any of"),
    ],
)
def test_weak_evidence_is_refused(power, hourly, header, row, message):
    with pytest.raises(GustlineError, match=message):
        power(hourly(f"time,{header}", row), unit="MW")


@pytest.mark.parametrize("key", ["Run", "code"])
def test_settlement_runs_are_not_turbines(power, key):
    rows = [f"2024-05-14 0{hour}:00,R{run},{hour + run / 1000}\n" for hour in (1, 2, 3) for run in (1, 2, 3)]
    with pytest.raises(GustlineError, match="may not be one farm"):
        power(f"time,{key},MWh\n" + "".join(rows))


def test_numbered_series_are_turbines_if_they_follow_one_wind(power, hourly):
    chance = np.random.default_rng(0)
    unrelated = chance.uniform(0, 2, (120, 2)).round(2)
    related = (unrelated / 4 + chance.uniform(0, 2, (120, 1))).round(2)
    one, other = (
        hourly("time,Hill 1 (MW),Hill 2 (MW)", *(f"{a},{b}" for a, b in x)) for x in (related, unrelated)
    )
    np.testing.assert_allclose(power(one).frame["power"], related.sum(axis=1))
    with pytest.raises(GustlineError, match="any of"):
        power(other)


def test_a_negative_convention_is_turned_but_a_calm_is_not(power, hourly):
    turned = power(hourly("time,kW", -3000, 10, -500))
    assert turned.frame["power"].tolist() == [3, -0.01, 0.5]
    assert any("sign was turned" in sentence for sentence in turned.assumed)
    assert power(hourly("time,kW", -8, -20, -9)).frame["power"].max() < 0


def test_a_turbine_that_is_built_later_is_not_made_up_for(power, hourly):
    table = power(hourly("time,T1 (MW),T2 (MW),T3 (MW)", *["1,2,"] * 6, "1,,", "1,2,3", "1,2,"))
    assert table.frame["power"].tolist() == [3] * 7 + [6, 6]
    assert table.frame["available"].fillna(-1).tolist() == [3] * 7 + [-1, -1]
    assert any("'t 3' count as not built yet" in sentence for sentence in table.assumed)


def test_a_refusal_does_not_ask_for_the_flag_that_was_given(power):
    with pytest.raises(GustlineError, match="numbered and have no date") as refusal:
        power("Day,Clock,kW\n3,01:00,5\n3,01:10,6\n", time_column="Day,Clock")
    assert "--time-column" not in str(refusal.value)


KEYS = {
    "plant": ["Ash", "Highwind", "St. Mary's", "Moor, upper", "Fen [2]", "B*"],
    "Area": ["West", "East", "North=1"],
    "tipo": ["Wind onshore", "Wind offshore", "Solar"],
}
COLUMNS = [
    ["MW"],
    ["Offshore wind (MW)", "Onshore wind (MW)"],
    ["Meter 1, export (MW)", "Meter 2, export (MW)"],
]


def outcomes(power, content, flag, depth=0):
    """The readings at the end of every chain of suggestions, each with whether it only took sums."""
    try:
        return [(flag, True, power(content, power_column=flag).frame["power"].tolist())]
    except GustlineError as refusal:
        found = re.fullmatch(
            r".*as in (--power-column .*?)(?:, or sum with (--power-column .*))?", str(refusal)
        )
        assert found and depth < 3, refusal
    ends = []
    for is_sum, advice in enumerate(found.groups()):
        _, suggested = shlex.split(advice)
        assert suggested.startswith(flag or "") and suggested != flag
        ends += [
            (f, bool(is_sum and sums), read)
            for f, sums, read in outcomes(power, content, suggested, depth + 1)
        ]
    return ends


@pytest.mark.parametrize("seed", range(8))
def test_every_suggestion_leads_to_what_it_promises(power, seed):
    chance = random.Random(seed)
    keys = {key: chance.sample(KEYS[key], 3) for key in chance.sample(list(KEYS), chance.choice([1, 2]))}
    columns = chance.choice(COLUMNS)
    times = ["2024-05-14 01:00", "2024-05-14 02:00"]
    frame = pd.MultiIndex.from_product([times, *keys.values()], names=["time", *keys]).to_frame(index=False)
    frame[columns] = np.random.default_rng(seed).integers(1, 90, (len(frame), len(columns)))
    wind = frame[frame["tipo"] != "Solar"] if "tipo" in keys else frame

    ends = outcomes(power, frame.to_csv(index=False), chance.choice([None, ",".join(columns)]))

    assert sum(only_sums for _, only_sums, _ in ends) == 1
    for flag, only_sums, read in ends:
        rows = wind
        for key, entries in keys.items():
            named = [entry for entry in entries if f"{key}={entry}" in flag]
            rows = rows[rows[key].isin(named or entries)]
        chosen = [name for name in columns if name in flag] or columns
        assert read == rows.groupby("time")[chosen].sum().sum(axis=1).tolist(), flag
        assert not only_sums or (len(rows), chosen) == (len(wind), columns)
