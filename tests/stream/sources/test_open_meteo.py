"""The client and `gustline fetch`, against the stand-in on loopback."""

import logging

import httpx
import numpy as np
import pytest

from agents.clock import DAY, HOUR, MINUTE
from agents.errors import GustlineError
from stream.cli.fetch import fetch
from stream.config.loading import load_client_config
from stream.config.open_meteo import OpenMeteoSettings
from stream.demo.simulation import START, simulate_farm
from stream.files.tables import ReadOptions
from stream.files.weather_files import read_weather_files
from stream.logs import redact
from stream.sources import open_meteo, past_runs
from stream.sources.rate_limits import FREE_LIMITS, Allowance
from tests.open_meteo_server import OpenMeteoServer, error

FARM = simulate_farm(4)
KEY = "s3cret/key+1"


@pytest.fixture
def server(tmp_path, monkeypatch):
    with OpenMeteoServer(FARM, START + 3 * DAY) as server:
        monkeypatch.chdir(tmp_path)
        monkeypatch.setenv("GUSTLINE_OPEN_METEO_URL", server.url)
        monkeypatch.setattr(past_runs, "RETRY_AFTER_S", (0, 0))
        monkeypatch.setitem(open_meteo._WAITS, "Minutely", 0)
        yield server


@pytest.fixture
def fetched(server, tmp_path):
    def fetched(until="2024-01-02", model=("ecmwf_ifs",), location="54,-2"):
        fetch(tmp_path / "runs.csv", "2024-01-01", until, location=location, model=model)
        return read_weather_files([tmp_path / "runs.csv"], ReadOptions())

    return fetched


def test_runs_have_their_own_wind_and_times_and_the_name_of_their_model(fetched, capsys):
    ifs, icon = fetched(model=["ecmwf_ifs", "icon_eu"])
    assert (icon.source, ifs.source) == ("dwd_icon_eu", "ecmwf_ifs")
    assert "speed_180m" in icon.frame and "speed_180m" not in ifs.frame
    both = ifs.frame.merge(FARM.weather.frame, on=["issue_time", "valid_time"])
    assert len(both) == len(ifs.frame) == 4 * 61
    angle = np.radians(both["direction_100m"])
    np.testing.assert_allclose(-both["speed_100m"] * np.sin(angle), both["u_100m"], atol=0.15)
    assert ((ifs.frame["available_at"] - ifs.frame["issue_time"]).dt.total_seconds() == 7 * HOUR).all()
    said = capsys.readouterr()
    assert "Fetched 8 runs" in said.out and "4 are not in the archive" in said.out
    assert "12 of 12" in said.err and "CC BY 4.0" in said.err and "non-commercial" in said.err


def test_a_file_of_one_model_keeps_its_name_when_a_spreadsheet_saves_it(fetched, tmp_path):
    (original,) = fetched()
    (copy := tmp_path / "copy.csv").write_text((tmp_path / "runs.csv").read_text().replace(",", ";"))
    (saved,) = read_weather_files([copy], ReadOptions(location=(54, -2)))
    assert saved.source == "ecmwf_ifs" and saved.frame.equals(original.frame)


def test_it_goes_on_from_where_it_stopped(server, fetched):
    server.failures += [
        None,
        None,
        error(429, "Daily API request limit exceeded. Please try again tomorrow."),
    ]
    with pytest.raises(GustlineError, match=r"Daily API.*Run the same command later"):
        fetched()
    server.calls.clear()
    assert fetched()[0].frame["issue_time"].nunique() == 4
    assert [call["run"] for call in server.calls] == ["2024-01-01T12:00", "2024-01-01T18:00"]
    with pytest.raises(GustlineError, match="another location"):
        fetched(location="55,-2")


@pytest.mark.parametrize(
    ("failure", "runs"),
    [
        (error(503, "The service is overloaded"), 4),
        (error(429, "Minutely API request limit exceeded"), 4),
        ((502, "<html>Bad gateway</html>"), 4),
        ((200, '{"hourly": {"time": [1, Unexpected error while streaming data: timeoutReached'), 4),
        ((200, "Unexpected error while streaming data: modelRunUnavailable(model: ecmwf_ifs)"), 3),
        ((200, '{"latitude":nan,"longitude":nan}'), 3),
        ((200, "[]"), 4),
    ],
)
def test_what_may_pass_is_retried_and_a_missing_run_is_not(server, fetched, failure, runs):
    server.failures.append(failure)
    assert fetched()[0].frame["issue_time"].nunique() == runs
    assert len(server.calls) == runs + 1


def test_a_stitched_series_is_never_taken_for_a_run(server, fetched):
    server.failures.append((200, f'{{"hourly": {{"time": [{START - DAY}]}}}}'))
    with pytest.raises(GustlineError, match="does not keep single runs"):
        fetched()


def test_the_key_is_sent_and_shown_nowhere(server, fetched, monkeypatch, capsys, caplog):
    monkeypatch.setenv("GUSTLINE_OPEN_METEO_API_KEY", KEY)
    caplog.set_level(logging.DEBUG)
    server.failures += [error(503, f"Busy, {KEY}"), error(400, f"The key {KEY} is invalid")]
    with pytest.raises(GustlineError, match=r"400: The key \*\*\* is invalid"):
        fetched()
    assert server.calls[0]["apikey"] == KEY
    assert "s3cret" not in str(capsys.readouterr()) + redact(caplog.text)


def test_another_file_is_not_overwritten(fetched, tmp_path):
    (tmp_path / "runs.csv").write_text("time,power\n")
    with pytest.raises(GustlineError, match="is not as `gustline fetch` writes it"):
        fetched()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('weather_models = ["ecmwf_ifs"]', "needs a location"),
        ('location = [54, -2]\nweather_models = ["best_match"]', "mixes models"),
        ("location = [-120, 46]", "latitude comes first"),
    ],
)
def test_a_site_that_cannot_be_fetched_for_is_refused(tmp_path, keys, cause):
    (tmp_path / "gustline.toml").write_text(f'[[sites]]\nname = "north"\n{keys}\n')
    with pytest.raises(GustlineError, match=cause):
        load_client_config(tmp_path / "gustline.toml")


def test_a_key_chooses_the_paid_servers_and_a_url_any_other():
    def host(**settings):
        return httpx.URL(open_meteo.address(OpenMeteoSettings(**settings), "single-runs-api")).host

    assert host() == "single-runs-api.open-meteo.com"
    assert host(api_key=KEY) == "customer-single-runs-api.open-meteo.com"
    assert host(api_key=KEY, url="http://localhost:8080/v1/") == "localhost"


def test_no_minute_hour_or_day_has_more_calls_than_the_free_service_allows():
    allowance, times = Allowance(FREE_LIMITS), [0.0]
    for _ in range(1100):
        times.append(times[-1] + allowance.wait_s(10, times[-1]))
        allowance.record(10, times[-1])
    times = np.array(times[1:])
    for span, most in {MINUTE: 600, HOUR: 5000, DAY: 10_000}.items():
        assert 10 * (np.searchsorted(times, times + span, "right") - np.arange(len(times))).max() == most
