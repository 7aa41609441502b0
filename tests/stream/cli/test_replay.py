"""`gustline replay` as a user runs it, on simulated files."""

import json
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import scoringrules

from stream.cli.main import run
from stream.demo.simulation import simulate_farm

FARM = simulate_farm(days=27, seed=1)
SITE = "<img src=x onerror=alert(1)> [red]&"
QUANTILES = [f"q{level:02d}" for level in range(1, 100)]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    power = FARM.power.frame["power"].rename_axis("time")
    with_gap = power.drop(power["2024-01-24 01:00":"2024-01-24 12:00"].index)
    pd.DataFrame({"north (MW)": with_gap, "south (MW)": with_gap * 0.9}).to_csv(folder / "power.csv")
    newest = FARM.weather.frame.sort_values("issue_time").groupby("valid_time")[["u_100m", "v_100m"]].last()
    newest.to_csv(folder / "weather.csv")
    return folder


def arguments(files, **changes):
    flags = {
        "power": files / "power.csv",
        "power-column": "north (MW)",
        "weather": files / "weather.csv",
        "capacity": "50000kW",
        "train-until": "2024-01-21",
        "until": "2024-01-26",
        "out": files / "out",
    } | {name.replace("_", "-"): value for name, value in changes.items()}
    return ["replay", *(str(part) for name, value in flags.items() if value for part in (f"--{name}", value))]


def gustline(*words):
    code = "from stream.cli.main import run; run()"
    done = subprocess.run([sys.executable, "-c", code, *words], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def printed(files):
    return gustline(*arguments(files, site=SITE))


@pytest.fixture(scope="module")
def out(files, printed):
    return files / "out"


def test_every_hour_has_a_valid_forecast_even_in_a_gap(out):
    forecasts = pd.read_parquet(out / "forecasts.parquet")
    assert list(forecasts) == [
        "site",
        "issue_time",
        "valid_time",
        "point",
        *QUANTILES,
        "model",
        "mode",
        "conditions",
    ]
    assert list(forecasts["issue_time"].unique()) == list(
        pd.date_range("2024-01-21", periods=120, freq="h", tz="UTC")
    )
    quantiles = forecasts[QUANTILES].to_numpy()
    assert (np.diff(quantiles) >= 0).all() and quantiles.min() >= 0 and 25 < quantiles.max() <= 50
    modes = forecasts.groupby("issue_time")["mode"].first()
    assert (modes["2024-01-24 12:00"], modes["2024-01-24 13:00"]) == ("no_power", "normal")


def test_the_scores_are_those_of_the_forecast_file(files, out):
    forecasts = pd.read_parquet(out / "forecasts.parquet")
    power = pd.read_csv(files / "power.csv", index_col="time", parse_dates=True)["north (MW)"]
    measured = power.reindex(forecasts["valid_time"]).to_numpy().clip(0, 50)
    losses = scoringrules.quantile_score(
        measured[:, None], forecasts[QUANTILES].to_numpy(), np.arange(1, 100) / 100, backend="numpy"
    )
    overall = json.loads((out / "scores.json").read_text())["overall"]
    assert overall["gustline"]["pinball"] == pytest.approx(100 * np.nanmean(losses) / 50, abs=1e-3)
    assert overall["gustline"]["count"] == overall["persistence"]["count"] == np.isfinite(measured).sum()
    assert overall["gustline"]["pinball"] < 0.7 * overall["persistence"]["pinball"]


def test_ramps_and_alerts_are_written(out):
    risk = pd.read_parquet(out / "ramp_risk.parquet")
    assert list(risk) == [
        "site",
        "issue_time",
        "direction",
        "threshold",
        "duration_h",
        "window_h",
        "probability",
    ]
    assert len(risk) == 120 * 12
    alerts = [json.loads(line) for line in (out / "alerts.jsonl").read_text().splitlines()]
    assert {alert["ramp"]["direction"] for alert in alerts} == {"up", "down"}


def test_it_ends_with_a_table_and_says_that_the_weather_has_no_issue_times(printed):
    text = " ".join(printed.split())
    for expected in (SITE, "7-24 h", "Better than persistence", "no issue times"):
        assert expected in text


def test_the_report_draws_offline_and_keeps_text_as_text(out, page):
    page.goto((out / "report.html").as_uri())
    assert page.inner_text("h1") == f"Gustline report: {SITE}"
    assert page.inner_text("p.good").startswith("Better than persistence")
    assert "no issue times" in page.inner_text("p.warning")
    assert page.locator(".plotly-graph-div:has(.main-svg .trace)").count() == 7
    for chart in page.locator(".plotly-graph-div").all():
        tools, legend = (chart.locator(part).bounding_box() for part in (".modebar", ".legend"))
        assert tools["y"] + tools["height"] < legend["y"]
    marks = page.evaluate(
        "document.querySelector('.plotly-graph-div').data.slice(-2).map((t) => t.marker.symbol)"
    )
    hits = json.loads((out / "scores.json").read_text())["ramps"]["alerts"]["hits"]
    assert sum(not symbol.endswith("-open") for symbols in marks for symbol in symbols) == hits > 0
    page.get_by_text("24h ahead").click(force=True)
    page.wait_for_function("document.querySelector('.plotly-graph-div').data[10].visible")


def test_it_says_when_there_is_too_little_weather_to_learn_from(files, tmp_path, monkeypatch, capsys):
    weather = pd.read_csv(files / "weather.csv")
    weather[weather["valid_time"] >= "2024-01-20"].to_csv(tmp_path / "late.csv", index=False)
    words = arguments(files, weather=tmp_path / "late.csv", out=tmp_path, until="2024-01-22")
    monkeypatch.setattr(sys, "argv", ["gustline", *words])
    with pytest.raises(SystemExit):
        run()
    assert "this model uses none" in " ".join(capsys.readouterr().out.split())


def test_several_columns_are_several_sites(files, tmp_path):
    gustline(*arguments(files, out=tmp_path, until="2024-01-22"), "--power-column", "south (MW)")
    sites = {json.loads(file.read_text())["site"] for file in tmp_path.glob("*/scores.json")}
    assert sites == {"north (MW)", "south (MW)"}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"power": "absent.csv"}, "absent.csv"),
        ({"capacity": None}, "needs --capacity"),
        ({"capacity": "big"}, "--capacity: 'big'"),
        ({"capacity": "2MW"}, "does not fit a capacity of 2 MW"),
        ({"train_until": "soon"}, "--train-until: 'soon'"),
        ({"train_until": "2024-01-21T00:30"}, "end of a 1h step"),
        ({"train_until": "2023-01-01"}, "before --train-until|inside the readings"),
        ({"train_until": "2024-01-03"}, "days"),
        ({"until": "2024-01-20"}, "--until must be after"),
        ({"step": "7min"}, "--step must be one of"),
        ({"step": "10min"}, "readings are 1h apart"),
        ({"horizon": "100h"}, "at most 72h"),
        ({"method": "magic"}, "no method 'magic'"),
        ({"retrain": "daily"}, "--retrain"),
        ({"broker": "kafka://127.0.0.1:1"}, "go together"),
        ({"out": None}, "--out"),
        ({"compare_lead": "24h"}, "need --compare FILE"),
        ({"compare": "nowhere.csv"}, "--compare: .*nowhere.csv"),
        ({"colour": "red"}, "--colour"),
    ],
    ids=str,
)
def test_a_bad_flag_or_file_gets_one_line(files, changes, cause, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["gustline", *arguments(files, **changes)])
    with pytest.raises(SystemExit) as exit:
        run()
    last = capsys.readouterr().err.splitlines()[-1]
    assert exit.value.code in (1, 2)
    assert last.startswith("gustline: ") and re.search(cause, last)


def test_a_short_replay_of_speeds_at_half_past_has_caveats_and_typed_empty_files(out, tmp_path):
    speed = 3 + FARM.power.frame["power"].shift(freq="30min") / 5 + np.arange(len(FARM.power.frame)) % 2
    speed.rename("ws").rename_axis("time").to_csv(tmp_path / "power.csv")
    flags = {"weather": None, "power_column": None, "capacity": None, "until": "2024-01-22"}
    text = " ".join(gustline(*arguments(tmp_path, target="speed", method="persistence", **flags)).split())
    assert "Readings end 30min before" in text and "less than a week" in text
    of_speed, of_power = (json.loads((one / "scores.json").read_text()) for one in (tmp_path / "out", out))
    assert 0 < of_speed["overall"]["gustline"]["mape"] < 100
    assert of_power["overall"]["gustline"]["mape"] is None
    for name in ("ramp_risk.parquet", "ramp_events.parquet"):
        empty = pd.read_parquet(tmp_path / "out" / name)
        assert empty.empty and empty.dtypes.equals(pd.read_parquet(out / name).dtypes)


def test_a_report_with_nothing_measured_has_no_empty_scores(files, tmp_path):
    pd.read_csv(files / "power.csv").query("time < '2024-01-21'").to_csv(tmp_path / "power.csv", index=False)
    gustline(*arguments(tmp_path, weather=files / "weather.csv", until="2024-01-22"), "--weather-only")
    report = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "no measurements to score" in report
    assert "Skill by lead" not in report and "No ramp alert" not in report


def test_it_says_when_the_training_period_is_frozen(files, tmp_path, monkeypatch, capsys):
    power = pd.read_csv(files / "power.csv")
    power.loc[power["time"] < "2024-01-22", "north (MW)"] = 7
    power.to_csv(tmp_path / "power.csv", index=False)
    monkeypatch.setattr(sys, "argv", ["gustline", *arguments(tmp_path, weather=None)])
    with pytest.raises(SystemExit):
        run()
    assert "more are a flat line" in capsys.readouterr().err
