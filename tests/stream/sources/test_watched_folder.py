import time
from functools import partial

import pytest

from agents.clock import HOUR, to_datetime
from agents.errors import GustlineError
from agents.settings import SiteSettings
from stream.cli.flags.parsing import check_power_fits
from stream.demo.simulation import START
from stream.files.tables import ReadOptions
from stream.sources.arrivals import FINISHED_S, SETTLED_S, Arrivals
from stream.sources.watched_folder import WatchedFolder
from tests.grib import FARM, field, run

pytestmark = [pytest.mark.anyio, pytest.mark.usefixtures("own_cache")]

SITE = SiteSettings(name="north", capacity_mw=10)
HEADER = "time,Power (MW),Wind speed (m/s)\n"
WEATHER = "issue_time,lead,speed_100m\n2024-01-01T00:00Z,1,7\n2024-01-01T00:00Z,2,8\n"


def rows(*hours):
    return "".join(f"2024-01-01 {hour:02}:00,{hour}.5,9\n" for hour in hours)


class Follower:
    """On a clock of its own, which jumps ahead."""

    def __init__(self, tmp_path):
        self.folder, self._memory = tmp_path / "in", tmp_path / "memory"
        self.folder.mkdir()
        self.told, self.sent, self.is_down = [], [], False
        self.restart()

    def restart(self, sources=(), **flags):
        arrivals, options = Arrivals(self.folder, self._memory), ReadOptions(location=FARM, **flags)
        check = partial(check_power_fits, SITE)
        self._watched = WatchedFolder(arrivals, SITE, options, 6 * HOUR, sources, check, self.told.append)

    def add(self, name, content):
        with (self.folder / name).open("ab") as file:
            file.write(content.encode() if isinstance(content, str) else content)

    async def after(self, seconds=SETTLED_S + 1):
        """The power that is sent by the time that nothing has changed for so long."""
        self.sent = []
        for wait in (0, seconds):
            await self._watched.deliver(time.time() + wait, self._send)
        return [one.power for event in self.sent if event.type == "readings" for one in event.readings]

    async def _send(self, events):
        if self.is_down:
            raise GustlineError("the broker is down")
        self.sent += events

    @property
    def passed_over(self):
        return [line for line in self.told if line.startswith("Passed over")]


@pytest.fixture
def follower(tmp_path):
    return Follower(tmp_path)


async def test_new_and_grown_files_are_sent_once_and_in_order_across_restarts(follower):
    follower.add("b.csv", HEADER + rows(3, 4))
    follower.add("a.csv", HEADER + rows(1, 2))
    assert await follower.after(0) == []
    assert await follower.after() == [1.5, 2.5, 3.5, 4.5]
    assert {event.type for event in follower.sent} == {"readings"}
    follower.add("b.csv", rows(5))
    assert await follower.after() == [5.5]
    follower.add("b.csv", rows(6))
    follower.restart()
    assert await follower.after() == [6.5]
    (follower.folder / "a.csv").write_text(HEADER + rows(1, 2).replace("2.5", "2.7"))
    assert await follower.after() == [2.7]
    assert await follower.after(FINISHED_S) == follower.passed_over == []


async def test_half_a_line_and_uploads_in_progress_are_waited_for(follower):
    follower.add("a.csv", "time,Power (MW)\n2024-01-01 01:00,1.5\n2024-01-01 02:00,2.5\n2024-01-01 03:00,3")
    follower.add("b.csv.filepart", HEADER + rows(7, 8))
    follower.add("c.csv", "time,Pow")
    assert await follower.after() == [1.5, 2.5] and follower.passed_over == []
    follower.add("a.csv", ".5")
    follower.restart()
    assert await follower.after() == []
    assert await follower.after(FINISHED_S) == [3.5]


async def test_a_bad_file_is_reported_once_and_read_again_when_it_changes(follower):
    whole = run(START)
    follower.add("run.grib2", whole[:-50])
    follower.add("photo.jpg", bytes(range(256)))
    follower.add("no-unit.csv", "time,Power,Wind speed (m/s)\n" + rows(1, 2))
    follower.add("good.csv", HEADER + rows(3, 4))
    assert await follower.after() == [3.5, 4.5] and len(follower.sent) == 2
    follower.add("run.grib2", whole[-50:])
    await follower.after()
    assert [len(run.valid_times) for run in follower.sent] == [3]
    for name in ("run.grib2", "photo.jpg", "no-unit.csv"):
        assert sum(name in line for line in follower.passed_over) == 1


async def test_nothing_is_lost_while_the_broker_is_down(follower):
    follower.add("a.csv", HEADER + rows(1, 2))
    follower.is_down = True
    with pytest.raises(GustlineError):
        await follower.after()
    follower.is_down = False
    assert await follower.after() == [1.5, 2.5]


async def test_weather_is_told_from_power_and_named_as_in_training(follower):
    follower.restart(sources={"gfs", "icon"}, power_column="Power", unit="MW")
    follower.add("icon-2024010100.csv", WEATHER)
    follower.add("other.csv", WEATHER)
    await follower.after()
    assert sorted(run.source for run in follower.sent) == ["default", "icon"]
    assert follower.sent[0].available_at == to_datetime(START + 6 * HOUR)
    assert any("uses 'default' only once retrained" in line for line in follower.told)


async def test_a_run_that_comes_field_by_field_is_sent_whole(follower):
    follower.add("old.grib2", run(START - 6 * HOUR))
    follower.add("f000.grib2", run(START, [0]))
    follower.add("u003.grib2", field("u", 6, START, 3))
    await follower.after()
    follower.restart()
    follower.add("v003.grib2", field("v", 8, START, 3))
    await follower.after()
    assert [run.variables["speed_100m"] for run in follower.sent] == [[5, 10]]


async def test_exports_of_one_row_are_understood_with_the_help_of_the_others(follower):
    sent = []
    for minute, energy in ((10, 100), (20, 200), (30, 300), (50, 500)):
        follower.add(f"{minute}.csv", f"time,Energy (kWh)\n2024-01-01 00:{minute},{energy}\n")
        sent.append(await follower.after())
    assert sent == [[], pytest.approx([0.6, 1.2]), pytest.approx([1.8]), pytest.approx([3.0])]
