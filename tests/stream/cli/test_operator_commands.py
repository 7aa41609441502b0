"""publish, watch and status, beside a `serve` that runs the embedded servers."""

import json
import subprocess

import pytest

from stream.links.child_process import free_port
from tests.commands import GUSTLINE, gustline, serving, write_farm

SITE = "[bold]Nørre/Å"
FILES = ["--power", "power.csv", "--weather", "weather.csv"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("operator")
    write_farm(folder, SITE, days=4)
    with serving(folder):
        sent = gustline(folder, "publish", *FILES, "--until", "2024-01-04T01:00")
        assert (
            sent.stdout == f"Sent 72 readings and 13 weather runs for {SITE}, up to 2024-01-04 00:00 UTC.\n"
        )
        yield folder


def test_every_hour_has_a_forecast_and_status_shows_the_site(folder):
    watched = gustline(
        folder, "watch", "forecasts", "--from-start", "--json", "--count", "72", "--site", SITE
    )
    times = [json.loads(line)["issue_time"] for line in watched.stdout.splitlines()]
    assert times == sorted(set(times))
    assert (times[0], times[-1]) == ("2024-01-01T01:00:00Z", "2024-01-04T00:00:00Z")

    (site,) = json.loads(gustline(folder, "status", "--json").stdout)
    assert (site["name"], site["last_reading"]) == (SITE, times[-1])
    row = gustline(folder, "status").stdout.splitlines()[1]
    assert row.startswith(SITE) and "new_site" in row and "generic" in row


def test_watch_shows_alerts_to_people(folder):
    (line,) = gustline(folder, "watch", "--from-start", "--count", "1").stdout.splitlines()
    assert SITE in line and "raised" in line and "% chance of a" in line


def test_publish_says_which_readings_are_too_late(folder):
    gustline(folder, "watch", "forecasts", "--from-start", "--count", "72")
    sent = gustline(folder, "publish", "--power", "power.csv", "--until", "2024-01-02T01:00")
    assert "All 24 readings are too late to be used: the site has reached 2024-01-04 00:00" in sent.stdout


def test_watch_notes_a_mistyped_site(folder):
    command = [GUSTLINE, "watch", "--site", SITE[:-1]]
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True) as watch:
        line = watch.stderr.readline()
        watch.kill()
    assert "is not a site here" in line and f"Did you mean {SITE!r}?" in line


def test_remove_refuses_a_site_that_is_still_configured(folder):
    assert "gustline.toml first" in gustline(folder, "remove", "--site", SITE).stderr


def test_publish_warns_of_an_unknown_site_and_watch_shows_the_rejection(folder):
    sent = gustline(folder, "publish", "--weather", "weather.csv", "--site", "typo", "--speed", "1e9")
    assert "'typo' is not a site here" in sent.stderr
    assert gustline(folder, "watch", "rejected", "--from-start", "--count", "1").stdout.startswith("typo  ")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["status"], "no `gustline serve` is running on gustline-data"),
        (["status", "--redis", "redis://:hunter22@127.0.0.1:{port}"], "nothing is listening"),
        (["watch", "--broker", "kafka://ann:hunter22@127.0.0.1:{port}"], "nothing is listening"),
        (["publish", *FILES, "--broker", "kafka://ann:hunter22@127.0.0.1:{port}"], "nothing is listening"),
    ],
)
def test_a_server_out_of_reach_is_one_line_with_no_secret(tmp_path, arguments, cause):
    write_farm(tmp_path, SITE, days=1)
    (tmp_path / "gustline.toml").write_text('[[sites]]\nname = "a"')
    run = gustline(tmp_path, *(argument.format(port=free_port()) for argument in arguments))
    (line,) = run.stderr.splitlines()
    assert run.returncode == 1 and cause in line and "hunter22" not in line
