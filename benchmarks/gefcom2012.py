"""`gustline replay` on farms 1-4 of GEFCom2012, with the default settings.

    python benchmarks/gefcom2012.py GEFCOM2012_FOLDER OUT_FOLDER [REPLAY FLAG]...

It trains on the year to 2010-07-01, retrains monthly, and issues a forecast every hour to 2010-12-31.
The figures come from each replay's scores.json, in percent of capacity.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path

import numpy as np

FARMS = range(1, 5)
SCORES = {"pinball": "NPL", "nmae": "NMAE", "coverage_error": "Coverage error"}
BANDS = ("1-6 h", "7-24 h")


def replay_farm(folder, farm, out, *flags):
    """Run the command, and return its scores."""
    command = [
        Path(sys.executable).with_name("gustline"),
        "replay",
        *("--power", folder / "train.csv", "--power-column", f"wp{farm}"),
        *("--weather", folder / f"windforecasts_wf{farm}.csv"),
        *("--train-until", "2010-07-01", "--until", "2010-12-31", "--out", out),
        *flags,
    ]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return json.loads((out / "scores.json").read_text())


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("flags", nargs=argparse.REMAINDER)
    arguments = parser.parse_args()
    columns = [f"{title} {band}" for title in SCORES.values() for band in BANDS]
    print(f"| Farm | {' | '.join(columns)} |\n|{'---|' * (len(columns) + 1)}")
    rows = []
    for farm in FARMS:
        bands = replay_farm(arguments.folder, farm, arguments.out / f"wp{farm}", *arguments.flags)["bands"]
        rows.append([band["gustline"][score] for score in SCORES for band in bands[: len(BANDS)]])
        print_row(farm, rows[-1])
    print_row("Mean", np.mean(rows, axis=0))


def print_row(label, figures):
    print(f"| {label} | {' | '.join(f'{figure:.3f}' for figure in figures)} |", flush=True)


if __name__ == "__main__":
    main()
