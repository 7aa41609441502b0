import bz2
import json
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

from agents.clock import HOUR, to_datetime
from agents.errors import GustlineError
from stream.cli.inspect import inspect
from stream.demo.simulation import START
from stream.files.gridded import grib
from stream.files.tables import ReadOptions
from stream.files.weather_files import read_weather_files
from tests.grib import FARM, REGULAR, field, run, wind

pytestmark = pytest.mark.usefixtures("own_cache")

SHARED = Path(__file__).parents[5] / "shared" / "data" / "weather"
EXPECTED = json.loads((SHARED / "expected.json").read_text()) if SHARED.exists() else []

LAMBERT = {
    "gridType": "lambert",
    "shapeOfTheEarth": 6,
    "Ni": 20,
    "Nj": 20,
    "latitudeOfFirstGridPointInDegrees": 45.0,
    "longitudeOfFirstGridPointInDegrees": 239.0,
    "LaDInDegrees": 38.5,
    "LoVInDegrees": 262.5,
    "Latin1InDegrees": 38.5,
    "Latin2InDegrees": 38.5,
    "DxInMetres": 12000,
    "DyInMetres": 12000,
    "jScansPositively": 1,
}
ROTATED = {
    "gridType": "rotated_ll",
    **REGULAR,
    "latitudeOfFirstGridPointInDegrees": 6.5,
    "latitudeOfLastGridPointInDegrees": 3.5,
    "longitudeOfFirstGridPointInDegrees": 10.0,
    "longitudeOfLastGridPointInDegrees": 14.0,
    "latitudeOfSouthernPoleInDegrees": -40.0,
    "longitudeOfSouthernPoleInDegrees": 10.0,
}


@pytest.fixture
def read(tmp_path):
    def read(*contents, location=FARM, **named):
        for name, content in ({f"{n}.grib": one for n, one in enumerate(contents)} | named).items():
            (tmp_path / name).write_bytes(content)
        return read_weather_files([tmp_path], ReadOptions(location=location))

    return read


def first_row(tables):
    return tables[0].frame.iloc[0].to_dict()


def bearing_to(latitude, longitude, other_latitude, other_longitude):
    own, other, apart = (
        np.radians(latitude),
        np.radians(other_latitude),
        np.radians(other_longitude - longitude),
    )
    north = np.cos(own) * np.sin(other) - np.sin(own) * np.cos(other) * np.cos(apart)
    return np.arctan2(np.sin(apart) * np.cos(other), north)


@pytest.mark.parametrize(
    ("grid", "location", "grid_north"),
    [
        # NCEP's formula for its Lambert grids, and the way to the rotated pole.
        (LAMBERT, (46.2, -120.0), lambda _, east: np.sin(np.radians(38.5)) * np.radians(east % 360 - 262.5)),
        (ROTATED, (53.3, 30.3), lambda north, east: bearing_to(north, east, 40.0, -170.0)),
    ],
    ids=["lambert", "rotated"],
)
def test_a_west_wind_along_a_grid_is_turned_to_true_north(read, grid, location, grid_north):
    def speed(north, east):
        return 10 + (north - location[0]) / 20  # A point whose wind repeats the farm's is left out.

    def u(*at):
        return speed(*at) * np.cos(grid_north(*at))

    def v(*at):
        return speed(*at) * np.sin(grid_north(*at))

    tables = read(wind(u, v, START, grid=grid, uvRelativeToGrid=1), location=location)
    assert len(tables) == 5
    for table in tables:
        assert table.frame.loc[0, ["speed_100m", "direction_100m"]].tolist() == pytest.approx(
            [10, 270], abs=0.05
        )
    as_it_is = first_row(read(wind(u, v, START, grid=grid, uvRelativeToGrid=0), location=location))
    assert abs(as_it_is["direction_100m"] - 270) > 10


@pytest.mark.parametrize("edition", [1, 2])
@pytest.mark.parametrize("location", [FARM, (54.1, 357.9)])
def test_runs_keep_their_issue_times_and_heights_up_to_200_m(read, edition, location):
    runs = [
        b"".join(run(issue, height=height, edition=edition) for height in (10, 200, 300))
        for issue in (START, START + 6 * HOUR)
    ]
    (table,) = read(*runs, location=location)
    frame = table.frame
    assert list(frame)[2:] == ["speed_10m", "direction_10m", "speed_200m", "direction_200m"]
    assert frame["issue_time"].tolist() == [to_datetime(START + h * HOUR) for h in (0, 0, 0, 6, 6, 6)]
    assert frame["valid_time"].tolist() == [to_datetime(START + h * HOUR) for h in (0, 3, 6, 6, 9, 12)]
    assert frame.iloc[0, 2:4].tolist() == pytest.approx([5, 216.87], abs=0.01)


@pytest.mark.parametrize("scanning", [{}, {"jPointsAreConsecutive": 1}])
def test_the_nearest_point_comes_first_and_then_those_around(read, scanning):
    def speed(north, east):
        return 10 + 4 * (north - 54) + (east + 180) % 360 - 178

    tables = read(field("speed", speed, START, **scanning), location=(54.1, -2.1))
    speeds = {table.source.removeprefix("ecmf 56 km"): table.frame["speed_100m"][0] for table in tables}
    assert list(speeds.items()) == [("", 10), (" north", 12), (" east", 11), (" south", 8), (" west", 9)]


def test_rows_may_run_to_and_fro(read):
    values = np.arange(63.0).reshape(7, 9)
    values[1::2] = values[1::2, ::-1]
    tables = read(field("speed", values, START, alternativeRowScanning=1), location=(55.0, -3.5))
    assert first_row(tables)["speed_100m"] == 10


def test_members_give_the_mean_of_their_speeds_and_its_spread(read):
    members = [
        wind(u, 0, START, productDefinitionTemplateNumber=1, perturbationNumber=number)
        for number, u in enumerate((4, 6, -8))
    ]
    row = first_row(read(*members))
    assert (row["speed_100m"], row["spread_100m"]) == (6, 2)


def test_a_published_mean_and_spread_are_used_and_maxima_are_not(read):
    mean, spread, most = (
        field("speed", value, START, productDefinitionTemplateNumber=2, derivedForecast=code)
        for value, code in ((7, 0), (1.5, 4), (20, 9))
    )
    (table,) = read(mean + spread + most + field("speed", 30, START, 1, stepType="max"))
    assert table.frame[["speed_100m", "spread_100m"]].to_numpy().tolist() == [[7, 1.5]]


def test_analyses_count_as_known_in_advance(read):
    (table,) = read(b"".join(run(START + hour * HOUR, [0]) for hour in range(3)))
    assert "issue_time" not in table.frame and "known in advance" in " ".join(table.assumed)


def test_icon_comes_as_a_packed_file_for_each_field_on_a_grid_and_levels_of_its_own(read):
    def icon(values, level=None, kind=150, **keys):
        grid = {"gridDefinitionTemplateNumber": 101, "numberOfDataPoints": 3}
        if level:
            keys |= {"genVertHeightCoords": 1, "NV": 6, "typeOfFirstFixedSurface": 150}
            keys |= {"typeOfSecondFixedSurface": kind, "nlev": 66, "scaledValueOfFirstFixedSurface": level}
        return bz2.compress(field("speed", values, START, height=10, grid=grid, centre="edzw", **keys))

    files = {"icon_WS_10M.grib2.bz2": icon([3, 4, 5]), "icon_64_WS.grib2.bz2": icon([6, 7, 8], 64)}
    with pytest.raises(GustlineError, match="clat and clon"):
        read(**files)
    for name, number, values in (("CLAT", 1, [53.9, 54, 54.1]), ("CLON", 2, -2)):
        files[f"icon_{name}.grib2.bz2"] = icon(values, parameterCategory=191, parameterNumber=number)
    (table,) = read(**files)
    assert list(table.frame)[2:] == ["speed_10m"] and "hhl files" in " ".join(table.assumed)
    for level, height in ((66, 300), (65, 320), (64, 364)):
        files[f"icon_{level}_HHL.grib2.bz2"] = icon(
            height, level, 101, parameterCategory=3, parameterNumber=6
        )
    assert read(**files)[0].frame.iloc[0, 2:].to_dict() == {"speed_10m": 4, "speed_42m": 7}


def test_hybrid_levels_get_their_height_in_the_standard_atmosphere(read):
    lowest_of_ifs = [22.835938, 3.757813, 0.0, 0.0, 0.991984, 0.995003, 0.997630, 1.0]
    levels = (
        field("speed", 5, START, typeOfFirstFixedSurface=105, level=level, PVPresent=1, pv=lowest_of_ifs)
        for level in (2, 3)
    )
    assert list(read(b"".join(levels))[0].frame)[2:] == ["speed_10m", "speed_31m"]


@pytest.mark.parametrize(
    ("content", "location", "cause"),
    [
        (lambda: run(START), (54, 1), "outside the grid"),
        (lambda: run(START), None, "give --location"),
        (lambda: field("speed", np.r_[1.0, [np.nan] * 62], START), FARM, "outside the part of the grid"),
        (lambda: field("speed", 280, START, parameterCategory=0), FARM, "has no wind"),
        (lambda: field("u", 3, START), FARM, "has no wind"),
        (lambda: run(START)[:-40], FARM, "cut short"),
        (lambda: b"<html>Not found</html>", FARM, "neither GRIB nor NetCDF"),
        (lambda: run(START) + run(START, u=9), FARM, "several winds for the same times"),
    ],
)
def test_a_refusal_names_its_cause(read, content, location, cause):
    with pytest.raises(GustlineError, match=cause):
        read(content(), location=location)


def test_a_folder_is_read_past_bad_files_and_decoded_once(read, tmp_path, monkeypatch, capsys):
    runs = [run(START + 6 * HOUR * number) for number in range(12)]
    (table,) = read(*runs, **{"a.grib.idx": b"1:0", "notes.txt": b"notes", "broken.grib": runs[0][:-9]})
    assert len(table.frame) == 36 and "13 of 13" in capsys.readouterr().err
    assert table.skipped == {"files that cannot be read": 1, "files beside the grids": 1}

    decoded, decode = [], grib.GribReader.read
    monkeypatch.setattr(
        grib.GribReader, "read", lambda *given: decoded.append(given[1].name) or decode(*given)
    )
    (tmp_path / "0.grib").write_bytes(run(START, u=0))
    (again,) = read_weather_files([tmp_path / "[0-9]*"], ReadOptions(location=FARM))
    assert decoded == ["0.grib"] and again.frame["speed_100m"].tolist() == [4] * 3 + [5] * 33


def test_content_decides_and_archives_are_opened(tmp_path):
    (tmp_path / "gfs.t00z.pgrb2.0p25.f003").write_bytes(b"HTRA50 KWBC 010000\r\r\n" + run(START, [3]))
    (tmp_path / "gfs.t00z.pgrb2.0p25.f009.bz2").write_bytes(bz2.compress(run(START, [9])))
    with zipfile.ZipFile(tmp_path / "download.zip", "w") as archive:
        archive.writestr("data.grib", run(START, [6]))
    assert len(read_weather_files([tmp_path], ReadOptions(location=FARM))[0].frame) == 3


def test_without_the_extra_one_line_says_what_to_install(read, monkeypatch):
    content = run(START)
    monkeypatch.setitem(sys.modules, "eccodes", None)
    monkeypatch.delitem(sys.modules, grib.__name__)
    with pytest.raises(GustlineError, match=r"^GRIB and NetCDF need .*pip install '.\[grib\]'$"):
        read(content)


@pytest.mark.skipif(not EXPECTED, reason="the centres' files are not here")
@pytest.mark.parametrize("case", [case for case in EXPECTED if "--location" in case["args"]])
def test_real_files(case, capsys):
    case = dict(case)
    file, (_, location) = SHARED / case.pop("file"), case.pop("args")
    if "refused" in case:
        with pytest.raises(
            GustlineError, match="outside the grid" if "grid" in case["refused"] else "no wind"
        ):
            inspect([file], location=location)
    else:
        inspect([file], as_json=True, location=location)
        summary = json.loads(capsys.readouterr().out)
        assert {key: summary[key] for key in case} == case | {"mean": pytest.approx(case["mean"], rel=2e-5)}
