"""Farm 1 of GEFCom2012, replayed from its CSV and from the same runs as GRIB and as NetCDF.

    python -m benchmarks.gridded GEFCOM2012_FOLDER [REPLAY FLAG]...

Each run becomes a file, with its wind at every point of a small grid. The times are CPU seconds that
`gustline inspect` takes for the whole folder: the first time, and from the cache.
"""

import json
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import xarray as xr

from agents.clock import HOUR, to_datetime, to_seconds
from benchmarks.backtest import data_parser, print_heading, print_row
from benchmarks.farm_one import UNTIL, read_farm_one
from tests.grib import FARM, wind

GUSTLINE = Path(sys.executable).with_name("gustline")
LOCATION = ("--location", f"{FARM[0]},{FARM[1]}")


def write_grib(path, issue, leads_h, u, v):
    steps = zip(leads_h.tolist(), u, v, strict=True)
    path.write_bytes(b"".join(wind(east, north, issue, lead, height=10) for lead, east, north in steps))


def write_netcdf(path, issue, leads_h, u, v):
    axes = {"step": leads_h.astype("timedelta64[h]"), "latitude": [54.5, 54], "longitude": [-2, -1.5]}
    fields = {
        name: (tuple(axes), np.tile(values[:, None, None], (2, 2)).astype("f4"), {"units": "m s**-1"})
        for name, values in (("u10", u), ("v10", v))
    }
    xr.Dataset(fields, axes | {"time": np.datetime64(issue, "s")}).to_netcdf(path)


def written(frame, folder, write):
    folder.mkdir()
    for issued, run in frame[frame["issue_time"] < to_datetime(UNTIL)].groupby("issue_time"):
        leads_h = ((run["valid_time"] - issued).dt.total_seconds() // HOUR).to_numpy(int)
        path = folder / f"{issued:%Y%m%d%H}"
        write(path, to_seconds(issued), leads_h, run["u"].to_numpy(), run["v"].to_numpy())
    return folder


def gustline(*arguments):
    """The CPU seconds that it took."""
    before = os.times()
    subprocess.run([GUSTLINE, *arguments], check=True, stdout=subprocess.DEVNULL)
    return sum(os.times()[2:4]) - sum(before[2:4])


def main():
    flags, replay_flags = data_parser(__doc__).parse_known_args()
    frame = read_farm_one(flags.data)[1].frame
    print_heading("Form", "NPL 1-6 h", "NPL 7-24 h", "Largest change, %", "First reading, s", "Again, s")
    with TemporaryDirectory() as name:
        os.environ["XDG_CACHE_HOME"], folder, of_csv = name, Path(name), None
        for form, write in (("CSV", None), ("GRIB", write_grib), ("NetCDF", write_netcdf)):
            weather = written(frame, folder / form, write) if write else flags.data / "windforecasts_wf1.csv"
            times = [gustline("inspect", weather, *LOCATION) for _ in range(2)]
            gustline(
                *("replay", "--power", flags.data / "train.csv", "--power-column", "wp1"),
                *("--weather", weather, *LOCATION, "--train-until", "2010-07-01", "--until", "2010-12-31"),
                *("--out", folder / "out", *replay_flags),
            )
            bands = json.loads((folder / "out" / "scores.json").read_text())["bands"][:2]
            losses = np.array([band["gustline"]["pinball"] for band in bands])
            of_csv = losses if of_csv is None else of_csv
            print_row(form, *(f"{loss:.3f}" for loss in losses), 100 * abs(losses / of_csv - 1).max(), *times)


if __name__ == "__main__":
    main()
