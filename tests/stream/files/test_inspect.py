import json
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from agents.errors import GustlineError
from stream.cli.main import build
from stream.files.cells.table import NothingToRead

EXPORTS = Path(__file__).parents[4] / "shared" / "data" / "exports"
EXPECTED = EXPORTS / "expected.json"
FORMS = EXPORTS.with_name("forms") / "expected.json"
needs_exports = pytest.mark.skipif(not EXPECTED.exists(), reason="the public exports are not in ../shared")


def inspect(*arguments):
    return CliRunner().invoke(build(), ["inspect", *map(str, arguments)])


@pytest.fixture
def troubled(write):
    """Hours 3 and 4 are missing, 6 to 11 are stuck, 12 to 19 are calm, and hour 0 is there twice."""
    levels = {0: 1, 1: 8, 2: 2, 5: 3} | dict.fromkeys(range(6, 12), 4) | dict.fromkeys(range(12, 20), 0)
    rows = [f"{pd.Timestamp(2024, 5, 14, hour)},{levels[hour]},{hour}" for hour in [*levels, 0]]
    return write("\n".join(["time,[bold]Power[/] (MW),wind speed", *rows]))


def test_json_has_gaps_repeats_and_frozen_stretches(troubled):
    summary = json.loads(inspect(troubled, "--json").stdout)
    assert (summary["rows"], summary["step_s"], summary["repeats"]) == (18, 3600, 1)
    assert summary["mean"] == pytest.approx(38 / 18)
    assert summary["gaps"] == [
        {"first": "2024-05-14T03:00:00Z", "last": "2024-05-14T04:00:00Z", "readings": 2, "value": None}
    ]
    assert summary["frozen"] == [
        {"first": "2024-05-14T06:00:00Z", "last": "2024-05-14T11:00:00Z", "readings": 6, "value": 4}
    ]


def test_people_are_told_the_same_and_their_text_stays_text(troubled):
    text = inspect(troubled).stdout
    assert "2024-05-14 06:00 to 2024-05-14 11:00: 6 stuck at 4" in text
    assert "'[bold]Power[/] (MW)'" in text
    assert "--weather" in text


def test_weather_and_speed(write):
    path = write("time,wind_speed_80m (km/h)\n2024-05-14 00:00,18\n2024-05-14 01:00,54\n")
    for kind, flags in [("weather", []), ("speed", ["--target", "speed"])]:
        summary = json.loads(inspect(path, "--json", *flags).stdout)
        assert (summary["kind"], summary["rows"], summary["mean"]) == (kind, 2, pytest.approx(10))


@needs_exports
@pytest.mark.parametrize(
    "case", json.loads(EXPECTED.read_text()) if EXPECTED.exists() else [], ids=lambda case: case["file"]
)
def test_public_exports(case):
    result = inspect(EXPORTS / case["file"], *case["args"], "--json")
    if "refused" in case:
        assert "no AM or PM" in str(result.exception)
    else:
        summary = json.loads(result.stdout)
        assert (summary["rows"], summary["step_s"]) == (case["rows"], case["step_s"])
        assert summary["mean"] == pytest.approx(case["mean"], rel=1e-3)


@needs_exports
@pytest.mark.parametrize(
    ("name", "kind", "step"),
    [
        ("bpa.xls", "power", 300),
        ("campbell_toa5.csv", "weather", 600),
        ("open_meteo.csv", "weather", 3600),
        ("open_meteo.json", "weather", 3600),
    ],
)
def test_public_exports_that_need_no_flag(name, kind, step):
    summary = json.loads(inspect(EXPORTS / name, "--json").stdout)
    assert (summary["kind"], summary["step_s"], summary["skipped"]) == (kind, step, {})


@needs_exports
@pytest.mark.parametrize(
    "case",
    [case for case in json.loads(FORMS.read_text()) if "right" not in case] if FORMS.exists() else [],
    ids=lambda case: case["file"],
)
def test_forms_of_real_exports(case):
    result = inspect(FORMS.with_name(case["file"]), *case["args"], "--json")
    if "refused" in case or (case.get("may_refuse") and result.exception):
        assert type(result.exception) in (GustlineError, NothingToRead)
    else:
        summary = json.loads(result.stdout)
        expected = {key: case[key] for key in case if key in summary} | {"mean": pytest.approx(case["mean"])}
        assert {key: summary[key] for key in expected} == expected
