import json
import re

import numpy as np
import pandas as pd
import pytest

from agents.clock import DAY, to_datetime
from agents.errors import GustlineError
from state.models import ModelStore
from stream.cli.main import build
from stream.demo.simulation import START, simulate_farm

FLEET = """
[[sites]]
name = "west"
capacity_mw = 80
method = "persistence"
files.power = ["data/scada.csv"]
files.power_column = "west_mw"

[[sites]]
name = "east <1>"
capacity_mw = 20
horizon = "12h"
method = "persistence"
ramps.risk_thresholds = [0.4]
files.power = "data/scada.csv"
files.power_column = "east_mw"

[[portfolios]]
name = "both"
sites = ["west", "east <1>"]
ramps.risk_thresholds = [0.1]
"""
SPLIT = ["--train-until", to_datetime(START + 9 * DAY).isoformat()]


def gustline(*arguments):
    build()(args=[str(one) for one in arguments], standalone_mode=False)


@pytest.fixture(autouse=True)
def one_core(monkeypatch):
    """Starting processes would take longer than the work."""
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")


@pytest.fixture
def power():
    """The east's readings end six hours before the west's."""
    west, east = (
        simulate_farm(11, capacity_mw=size, downwind=k).power.frame["power"]
        for k, size in enumerate((80, 20))
    )
    return pd.DataFrame({"west_mw": west, "east_mw": east[:-6]})


@pytest.fixture
def config(tmp_path, power):
    (tmp_path / "data").mkdir()
    power.to_csv(tmp_path / "data" / "scada.csv")
    (tmp_path / "fleet.toml").write_text(FLEET)
    return tmp_path / "fleet.toml"


def test_a_replay_writes_each_site_and_portfolio_and_an_index(config, power, tmp_path):
    out = tmp_path / "out"
    gustline("replay", "--config", config, *SPLIT, "--out", out)

    links = re.findall(r'<a href="([^"]+report.html)">([^<]+)</a>', (out / "index.html").read_text())
    assert [text for _, text in links] == ["both", "west", "east &lt;1&gt;"]
    folders = [out / address.replace("%25", "%").removesuffix("/report.html") for address, _ in links]
    assert {*out.iterdir()} == {*folders, out / "index.html"}
    thresholds = [set(pd.read_parquet(one / "ramp_risk.parquet")["threshold"]) for one in folders]
    assert thresholds == [{0.1}, {0.15, 0.3, 0.5}, {0.4}]

    scores, rows = (
        json.loads((out / "both/scores.json").read_text()),
        pd.read_parquet(out / "both/forecasts.parquet"),
    )
    assert (scores["capacity"], scores["issues"], len(rows)) == (100, 49, 49 * 12)
    assert rows["mode"].iloc[-1] == "normal"  # The late member is only a fifth.
    total = (power["west_mw"] + power["east_mw"]).reindex(rows["valid_time"]).to_numpy()
    error = np.nanmean(np.abs(rows["point"] - total))
    assert scores["overall"]["gustline"]["nmae"] == pytest.approx(error, abs=0.01)


def test_a_portfolios_report_has_no_selector_and_leaves_advice_to_its_members(config, power, tmp_path):
    power.loc[power.index[-30:-12], "west_mw"] = 40.0
    power.to_csv(tmp_path / "data" / "scada.csv")
    gustline("replay", "--config", config, *SPLIT, "--out", tmp_path)

    west, both = ((tmp_path / name / "report.html").read_text() for name in ("west", "both"))
    assert "s choices</h2>" in west and "Check the farm and its feed" in west
    assert "s choices</h2>" not in both and "against the weather, at one member or more" in both


def test_training_goes_on_past_a_site_that_fails(config, tmp_path):
    config.write_text(FLEET.replace("west_mw", "north_mw"))
    with pytest.raises(GustlineError, match=r"^west: .*north_mw"):
        gustline("train", "--config", config, "--data", tmp_path, "--retrain", "weekly")

    settings = ModelStore(tmp_path).catalogue("east <1>").settings
    assert (settings.capacity_mw, settings.leads, settings.retrain) == (20, 12, "weekly")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('horizon = "12h"', 'step = "30min"', "cannot hold 'west': its step is 1h"),
        ("capacity_mw = 20", "", "cannot hold 'east <1>': it has no capacity_mw"),
        ('["west", ', '["wets", ', "'both' needs 'wets' in"),
        ('["west", ', '["west", "west", ', "portfolios.0.sites: 'west' is there twice"),
        ('["west", ', '["both", ', "'both' holds the portfolio 'both'"),
        ('name = "both"', 'name = "west"', "'west' is also the name of a site"),
        ("files.power_column", "files.colum", "sites.0.files.colum: unknown key"),
        ("[[portfolios]]", "[portfolios]", "start each of the portfolios with"),
    ],
)
def test_a_fleet_that_cannot_be_is_refused_at_once(config, tmp_path, old, new, cause):
    config.write_text(FLEET.replace(old, new))
    with pytest.raises(GustlineError, match=re.escape(cause)):
        gustline("replay", "--config", config, *SPLIT, "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()
