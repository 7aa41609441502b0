"""A stand-in for Open-Meteo on loopback, written from its documentation. Its wind is simulated."""

import json
import threading
import time
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np

from agents.clock import DAY, HOUR
from agents.pandas_times import seconds
from stream.links.child_process import LOOPBACK

UNCOVERED_LATITUDE = -80.0


def error(status, reason):
    return status, json.dumps({"error": True, "reason": reason})


class OpenMeteoServer:
    """Serves the runs of a simulated farm up to `newest`, for any model and place.

    `failures` holds the (status, body) of the next answers for wind, or None, and `calls` the queries for it.
    """

    def __init__(self, farm, newest):
        frame = farm.weather.frame
        self.runs = {int(issue): run for issue, run in frame.groupby(seconds(frame["issue_time"]))}
        self.failures, self.calls, self.is_down = [], [], False
        self.announce(newest)

    def announce(self, issue_time, available_at=None):
        self.newest, self.available_at = issue_time, available_at or issue_time + 7 * HOUR - 600

    def answer(self, path, query):
        if self.is_down:
            return error(503, "The service is overloaded")
        if path.endswith("/static/meta.json"):
            times = {
                "last_run_initialisation_time": self.newest,
                "last_run_availability_time": self.available_at,
            }
            return 200, json.dumps(times)
        self.calls.append(query)
        if self.failures and (failure := self.failures.pop(0)):
            return failure
        if "run" in query:
            issue = int(datetime.strptime(query["run"] + "Z", "%Y-%m-%dT%H:%M%z").timestamp())
            if issue not in self.runs or issue > self.newest:
                return error(400, f"The requested model run is not available. Model: x, run: {query['run']}")
            times, issues = issue + HOUR * np.arange(int(query["forecast_hours"])), [issue]
        else:
            today = int(time.time()) // DAY
            days = today - int(query.get("past_days", 0)), today + int(query.get("forecast_days", 7))
            times = np.arange(days[0] * DAY, days[1] * DAY, HOUR)
            issues = [issue for issue in self.runs if issue <= self.newest][-8:]
        latitudes = [float(one) for one in query["latitude"].split(",")]
        if UNCOVERED_LATITUDE in latitudes:
            return error(400, "No data is available for this location")
        place = self._place(times, issues, query, members=3 if path.endswith("ensemble") else 1)
        return 200, json.dumps([place] * len(latitudes) if latitudes[1:] else place)

    def _place(self, times, issues, query, members):
        """Each run overwrites those before it."""
        assert (query["timeformat"], query["timezone"]) == ("unixtime", "GMT")
        wind = {}
        for run in map(self.runs.get, issues):
            wind |= dict(zip(seconds(run["valid_time"]), run["u_100m"] + 1j * run["v_100m"], strict=True))
        vectors = np.array([wind.get(valid, np.nan) for valid in times], complex)
        unit, factor = ("m/s", 1) if query.get("wind_speed_unit") == "ms" else ("km/h", 3.6)
        hourly, units = {"time": times.tolist()}, {"time": "unixtime"}
        for name in query["hourly"].split(","):
            _, kind, height = name.split("_")
            for member in range(members):
                speeds = factor * (abs(vectors) * (int(height[:-1]) / 100) ** 0.14 + member)
                values = (
                    speeds.round(2) if kind == "speed" else (270 - np.angle(vectors, deg=True)).round() % 360
                )
                column = name + f"_member{member:02}" * bool(member)
                hourly[column] = [None if np.isnan(value) else value for value in values]
                units[column] = unit if kind == "speed" else "°"
        return {
            "latitude": 0,
            "longitude": 0,
            "utc_offset_seconds": 0,
            "hourly_units": units,
            "hourly": hourly,
        }

    def __enter__(self):
        answer = self.answer

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                parts = urlsplit(self.path)
                status, body = answer(parts.path, dict(parse_qsl(parts.query)))
                self.send_response(status)
                self.end_headers()
                self.wfile.write(body.encode())

            def log_message(self, *arguments):
                pass

        self._server = ThreadingHTTPServer((LOOPBACK, 0), Handler)
        self.url = f"http://{LOOPBACK}:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *error):
        self._server.shutdown()
        self._server.server_close()
