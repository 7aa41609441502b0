"""Changing anything that becomes known after T changes nothing issued up to T, retraining included."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from agents.clock import DAY, HOUR, to_datetime
from agents.settings import SiteSettings
from stream.demo.simulation import simulate_farm
from stream.replay.plan import plan_replay
from stream.replay.run import stream_history, train_models

FARM = simulate_farm(days=25, seed=3, step_s=600)
SETTINGS = SiteSettings(name="farm", capacity_mw=FARM.capacity_mw, retrain="weekly")
START, UNTIL = FARM.start + 19 * DAY, FARM.start + 23 * DAY
FILES = ("forecasts.parquet", "ramp_risk.parquet", "ramp_events.parquet", "alerts.jsonl")


@pytest.fixture(autouse=True, scope="module")
def one_process():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LOKY_MAX_CPU_COUNT", "1")
        yield


def replayed(settings, power, weather, folder):
    plan = plan_replay(settings, power, [weather], START, UNTIL)
    stream_history(plan, list(train_models(plan)), folder)
    tables = {name: pd.read_parquet(folder / name) for name in FILES[:3]}
    # A site's alerts have no drivers, and NaN equals nothing.
    return tables | {FILES[3]: pd.read_json(folder / FILES[3], lines=True).drop(columns="drivers")}


def as_records(table):
    return table.map(lambda cell: cell.tolist() if isinstance(cell, np.ndarray) else cell).to_dict("records")


def other_power_after(time):
    frame = FARM.power.frame.copy()
    later = frame.index > to_datetime(time)
    frame.loc[later, "power"] = FARM.capacity_mw - frame.loc[later, "power"]
    return replace(FARM.power, frame=frame)


def other_weather_after(time):
    frame = FARM.weather.frame.copy()
    frame.loc[frame["available_at"] > to_datetime(time), ["u_100m", "v_100m"]] *= 0.4
    return replace(FARM.weather, frame=frame)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return replayed(SETTINGS, FARM.power, FARM.weather, tmp_path_factory.mktemp("original"))


# The weekly retraining is on day 21. At 2:00 a run has been issued that is not yet available.
@pytest.mark.parametrize("cut", [START, FARM.start + 21 * DAY + 2 * HOUR], ids=["first issue", "retrained"])
def test_the_future_changes_nothing_that_was_issued(original, cut, tmp_path):
    changed = replayed(SETTINGS, other_power_after(cut), other_weather_after(cut), tmp_path)
    for name in FILES:
        before, after = (
            table[pd.to_datetime(table["issue_time"]) <= to_datetime(cut)]
            for table in (original[name], changed[name])
        )
        assert as_records(before) == as_records(after), name
    next_issue = original[FILES[0]]["issue_time"] == to_datetime(cut + HOUR)
    assert not original[FILES[0]][next_issue].equals(changed[FILES[0]][next_issue])


def test_weather_only_uses_no_power_after_training(tmp_path):
    settings = SETTINGS.model_copy(update={"weather_only": True, "retrain": "never"})
    first = replayed(settings, FARM.power, FARM.weather, tmp_path / "first")
    second = replayed(settings, other_power_after(START), FARM.weather, tmp_path / "second")
    assert len(first[FILES[0]]) == 4 * 24 * 24
    for name in FILES:
        pd.testing.assert_frame_equal(first[name], second[name])
