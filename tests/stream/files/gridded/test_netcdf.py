import eccodes
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from agents.errors import GustlineError
from stream.demo.simulation import START
from stream.files.tables import ReadOptions
from stream.files.weather_files import read_weather_files
from tests.grib import FARM, field
from tests.stream.files.gridded.test_grib import LAMBERT, ROTATED, bearing_to

pytestmark = pytest.mark.usefixtures("own_cache")

ISSUE = np.datetime64(START, "s")
LEADS = np.array([0, 3, 6], "timedelta64[h]")
PLANE = {"latitude": [54.1, 54.0], "longitude": [357.9, 358.0]}


@pytest.fixture
def read(tmp_path):
    def read(*datasets, location=FARM, **named):
        for name, data in ({str(number): data for number, data in enumerate(datasets)} | named).items():
            data.to_netcdf(tmp_path / f"{name}.nc")
        return read_weather_files([tmp_path], ReadOptions(location=location))[0]

    return read


def dataset(axes, variables, **others):
    """Each variable has its value at the farm, and one more elsewhere."""
    axes = axes | PLANE
    away = np.ones([len(axis[1] if isinstance(axis, tuple) else axis) for axis in axes.values()])
    away[..., 1, 1] = 0
    fields = {name: (tuple(axes), value + away, about) for name, (value, about) in variables.items()}
    return xr.Dataset(fields, axes | others)


def uv(u="u100", v="v100", **about):
    return {u: (3, about), v: (4, about)}


WGRIB2 = {"reference_time": float(START), "reference_time_description": "forecasts, reference date is fixed"}
FORMS = {
    "cfgrib": lambda: dataset(
        {"step": LEADS}, uv(), time=ISSUE, valid_time=("step", ISSUE + LEADS), heightAboveGround=10
    ),
    "runs and steps": lambda: dataset({"time": [ISSUE], "step": LEADS}, uv("100u", "100v")),
    "bare leads": lambda: dataset({"init_time": [ISSUE], "lead": [0, 3, 6]}, uv("u_100m", "v_100m")),
    "heftcom": lambda: dataset(
        {"ref_datetime": [ISSUE], "valid_datetime": ("valid_datetime", [0, 3, 6], {"units": "hours"})},
        {"WindSpeed:100": (5, {}), "WindDirection:100": (216.87, {})},
    ),
    "wgrib2": lambda: dataset(
        {"time": ("time", ISSUE + LEADS, WGRIB2)}, uv("UGRD_100maboveground", "VGRD_100maboveground")
    ).assign(UGRD_100mb=lambda data: 9 * data["UGRD_100maboveground"]),
    "thredds": lambda: dataset(
        {"time1": ISSUE + LEADS, "height_above_ground2": [100.0, 500.0]},
        uv("u-component_of_wind_height_above_ground", "v-component_of_wind_height_above_ground"),
        reftime=ISSUE,
    ),
    "met norway": lambda: dataset(
        {"time": ISSUE + LEADS, "height3": [100.0]}, uv("x_wind_z", "y_wind_z", units="m s-1")
    ).assign(forecast_reference_time=ISSUE),
    "standard names": lambda: dataset(
        {"time": ISSUE + LEADS},
        {
            "a": (18, {"standard_name": "wind_speed", "units": "km h-1"}),
            "b": (36.87, {"standard_name": "wind_to_direction"}),
            "c": (40, {"standard_name": "wind_speed_of_gust"}),
            "u": (1, {"standard_name": "eastward_sea_water_velocity"}),
        },
        height=100,
        forecast_period=("time", LEADS),
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_one_run_in_many_forms(read, form):
    frame = read(FORMS[form]()).frame
    assert list(frame) == ["issue_time", "valid_time", "speed_100m", "direction_100m"]
    assert (frame["issue_time"] == pd.Timestamp(ISSUE, tz="UTC")).all()
    assert (frame["valid_time"] - frame["issue_time"]).tolist() == list(LEADS)
    np.testing.assert_allclose(frame.iloc[:, 2:], [[5, 216.87]] * 3, atol=0.01)


def test_reanalysis_has_no_issue_times_and_its_two_streams_are_joined(read):
    data = dataset({"time": ISSUE + LEADS, "expver": [1, 5]}, uv())
    frame = read(data.where((data["expver"] == 5) == (data["time"] > ISSUE))).frame
    assert "issue_time" not in frame and frame["speed_100m"].tolist() == [5] * 3


def test_members_are_an_axis_or_in_the_names_of_files(read, tmp_path):
    def member(speed):
        return dataset({"time": ISSUE + LEADS}, {"si10": (speed, {})})

    together = read(xr.concat([member(4), member(6), member(8)], "number")).frame
    (tmp_path / "0.nc").unlink()
    apart = read(gefs_c00=member(4), gefs_p01=member(6), gefs_p02=member(8)).frame
    assert together.equals(apart) and together.loc[0, ["speed_10m", "spread_10m"]].tolist() == [6, 2]


def grid_of(keys):
    """The coordinates as ecCodes works them out."""
    handle = eccodes.codes_new_from_message(field("u", 0, START, grid=keys))
    north, east = (eccodes.codes_get_array(handle, key) for key in ("latitudes", "longitudes"))
    eccodes.codes_release(handle)
    return north.reshape(keys["Nj"], -1), east.reshape(keys["Nj"], -1)


@pytest.mark.parametrize("has_coordinates", [True, False])
@pytest.mark.parametrize("grid", ["lambert", "rotated"])
def test_a_west_wind_along_a_grid_is_turned_to_true_north(read, grid, has_coordinates):
    if grid == "rotated":
        (north, east), axes = (
            grid_of(ROTATED),
            {"rlat": np.arange(6.5, 3, -0.5), "rlon": np.arange(10, 14.5, 0.5)},
        )
        turn = bearing_to(north, east, 40.0, -170.0)
        mapping = {"grid_mapping_name": "rotated_latitude_longitude"}
        mapping |= {"grid_north_pole_latitude": 40.0, "grid_north_pole_longitude": -170.0}
    else:
        origin = {"latitudeOfFirstGridPointInDegrees": 38.5, "longitudeOfFirstGridPointInDegrees": 262.5}
        north, east = grid_of(LAMBERT | origin | {"DxInMetres": 60_000})
        axes = {"y": 12_000 * np.arange(20), "x": 60_000 * np.arange(20)}
        turn = np.sin(np.radians(38.5)) * np.radians(east - 262.5)
        mapping = {"grid_mapping_name": "lambert_conformal_conic", "standard_parallel": 38.5}
        mapping |= {"latitude_of_projection_origin": 38.5, "longitude_of_central_meridian": -97.5}
    speed, dims, about = np.full(north.shape, 5.0), tuple(axes), {"grid_mapping": "crs"}
    speed[4, -3] = 10
    data = xr.Dataset(
        {
            "x_wind_10m": (dims, speed * np.cos(turn), about),
            "y_wind_10m": (dims, speed * np.sin(turn), about),
        },
        axes | {"time": ISSUE} | ({"lat": (dims, north), "lon": (dims, east)} if has_coordinates else {}),
    ).assign(crs=((), 0, mapping))
    frame = read(data, location=(north[4, -3], east[4, -3])).frame
    assert frame.loc[0, ["speed_10m", "direction_10m"]].tolist() == pytest.approx([10, 270], abs=0.05)


def test_a_single_point_needs_no_location(read):
    data = FORMS["cfgrib"]().isel(latitude=1, longitude=1)
    assert read(data, location=None).frame["speed_100m"].tolist() == [5] * 3
    with pytest.raises(GustlineError, match="outside the grid"):
        read(data, location=(55, -2))


@pytest.mark.parametrize(
    ("axes", "variables", "cause"),
    [
        ({"time": [ISSUE]}, {"t2m": (280, {})}, "has no wind"),
        ({"time": [ISSUE], "pressure_level": [850]}, uv("u", "v"), "has no wind"),
        ({"time": [ISSUE], "scenario": [1, 2]}, uv(), "'scenario' is not understood"),
        ({"time": [0, 1]}, uv(), "has no times"),
        ({"time": [ISSUE]}, uv(units="Beaufort"), "is in 'Beaufort'"),
    ],
)
def test_a_refusal_names_its_cause(read, axes, variables, cause):
    with pytest.raises(GustlineError, match=cause):
        read(dataset(axes, variables))


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_half_a_file_is_refused(tmp_path, kind):
    file = tmp_path / "half.nc"
    dataset({"time": ISSUE + np.arange(200) * LEADS[1]}, uv()).to_netcdf(file, format=kind)
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    with pytest.raises(GustlineError, match="cut short"):
        read_weather_files([file], ReadOptions(location=FARM))


def test_wind_stored_in_32_bits_reads_as_it_was_written(read):
    data = dataset({"step": LEADS}, {"u100": (2.34, {}), "v100": (-0.79, {})}, time=ISSUE).astype("f4")
    frame = read(data).frame
    angle = np.radians(frame["direction_100m"])
    np.testing.assert_allclose(-frame["speed_100m"] * np.sin(angle), 2.34, rtol=1e-12)
    np.testing.assert_allclose(-frame["speed_100m"] * np.cos(angle), -0.79, rtol=1e-12)
