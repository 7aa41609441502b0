"""Follows docs/guides/going-live.md, with a simulated farm and a stand-in for Open-Meteo."""

import os
import re
import shlex
import subprocess
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx
import numpy as np
import pytest

from agents.clock import DAY, HOUR, to_datetime
from stream.demo.simulation import simulate_farm
from tests.commands import GUSTLINE, held_port
from tests.open_meteo_server import OpenMeteoServer
from tests.receiver import SECRET, Receiver
from tests.workers import eventually

GUIDE = (Path(__file__).parents[2] / "docs" / "guides" / "going-live.md").read_text("utf-8")
DAYS = 20
KEY = "a-paid-key-for-the-test"


class Reader:
    """Types the guide's commands in their order, with the dates and addresses of this test."""

    def __init__(self, folder, replacements, **environment):
        guide = re.sub("|".join(map(re.escape, replacements)), lambda found: replacements[found[0]], GUIDE)
        toml, shell = ("".join(re.findall(f"(?s)```{kind}\n(.*?)```", guide)) for kind in ("toml", "sh"))
        (folder / "gustline.toml").write_text(toml)
        self._running = {}
        self.folder, self.commands, self._environment = folder, shell.splitlines(), os.environ | environment

    @contextmanager
    def started(self, name):
        """Gives the process, and a function that returns what it has printed."""
        program, *arguments = shlex.split(self.commands.pop(0))
        assert (program, arguments[0]) == ("gustline", name)
        log = self.folder / f"{name}.log"
        with log.open("w") as file:
            process = subprocess.Popen(
                [GUSTLINE, *arguments], cwd=self.folder, env=self._environment, stdout=file, stderr=file
            )
        self._running[process] = log
        try:
            yield process, log.read_text
        finally:
            process.terminate()
            process.wait()
            del self._running[process]

    async def until(self, question):
        def answer():
            for process, log in self._running.items():
                assert process.poll() is None, log.read_text()
            return question()

        return await eventually(answer, every_s=0.3)

    def run(self, name):
        with self.started(name) as (process, said):
            assert process.wait(240) == 0, said()
            return said()


@pytest.mark.anyio
async def test_from_an_export_and_coordinates_to_an_alert_from_a_run_that_comes_later(tmp_path):
    now = int(time.time()) // HOUR * HOUR
    start, last_run = now - DAYS * DAY, (now - 7 * HOUR) // (6 * HOUR) * 6 * HOUR
    farm = simulate_farm(DAYS, start=start)
    power = farm.power.frame["power"].rename("Power (MW)")
    power[:-3].to_csv(tmp_path / "scada.csv")
    (tmp_path / "incoming").mkdir()

    with ExitStack() as stack:
        api = stack.enter_context(OpenMeteoServer(farm, last_run - 6 * HOUR))
        subscriber, port = stack.enter_context(Receiver()), stack.enter_context(held_port())
        # Only the last run reaches into the future, where the wind is to rise, or drop.
        rises, run = power.iloc[-1] < 25, api.runs[last_run]
        api.runs = {issue: one[one["valid_time"] <= to_datetime(now)] for issue, one in api.runs.items()}
        api.runs[last_run] = run
        later = run["valid_time"] > to_datetime(now + 2 * HOUR)
        run.loc[later, "u_100m"] = (14 if rises else 2) + np.sin(np.arange(later.sum()) / 2)
        run.loc[later, "v_100m"] *= 0.1
        dates = {"2026-01-01": start, "2026-07-01": now - DAY}
        reader = Reader(
            tmp_path,
            {text: f"{to_datetime(moment):%F}" for text, moment in dates.items()}
            | {"http://127.0.0.1:9000/": subscriber.url},
            WEBHOOK_SECRET=SECRET,
            GUSTLINE_OPEN_METEO_URL=api.url,
            GUSTLINE_OPEN_METEO_API_KEY=KEY,
            GUSTLINE_OPEN_METEO_POLL="1s",
            GUSTLINE_HTTP_PORT=str(port),
            GUSTLINE_PARTITIONS="1",
            GUSTLINE_DEADLINE="30min",
            GUSTLINE_LOG_LEVEL="debug",
        )

        def get(route):
            return httpx.get(f"http://127.0.0.1:{port}/{route}", trust_env=False, timeout=60)

        assert "MW" in reader.run("inspect")
        assert "Fetched" in reader.run("fetch")
        reader.run("replay")
        assert (tmp_path / "results" / "report.html").exists()
        assert "Stored version" in reader.run("train")

        api.is_down = True
        _, served = stack.enter_context(reader.started("serve"))
        await reader.until(lambda: '"ready"' in served())
        await reader.until(lambda: "gustline_weather_failing 1.0" in get("metrics").text)
        assert "overloaded" in get("api/sites").json()[0]["weather_problem"]
        api.is_down = False
        _, published = stack.enter_context(reader.started("publish"))
        _, watched = stack.enter_context(reader.started("watch"))
        await reader.until(lambda: "published a weather run" in served() and "Watching" in watched())
        api.announce(last_run)
        await reader.until(lambda: served().count("published a weather run") == 2)
        power[-3:].to_csv(tmp_path / "incoming" / "export.csv")

        def newest_forecast():
            forecast = get("api/forecasts/latest?site=north").json()
            return forecast.get("issue_time", "").startswith(f"{to_datetime(now):%FT%H}") and forecast

        forecast = await reader.until(newest_forecast)
        assert forecast["mode"] == "normal", forecast["conditions"]
        assert forecast["point"][6] == pytest.approx(50 * rises, abs=15)
        direction = "up" if rises else "down"
        await reader.until(lambda: direction in [alert["ramp"]["direction"] for alert in subscriber.received])
        await reader.until(lambda: "north" in watched())
        assert re.search(r"north +current +normal", reader.run("status"))
        assert "Sent 3 readings" in published() and KEY not in served() and reader.commands == []
