"""CPU time and peak memory of `gustline inspect` on a plain CSV, beside `pandas.read_csv` with dates.

    python benchmarks/reading.py 2000000 20000000

The file is simulated: a reading every ten seconds, as `time,power_kw`, of which one in a thousand is blank.
"""

import json
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
import pyarrow.csv

PANDAS = "import sys, pandas; print(len(pandas.read_csv(sys.argv[1], parse_dates=['time']).dropna()))"
PIECE = 500_000


def write(path, rows):
    """In pieces, since a child process's peak memory counts from its parent's."""
    chance = np.random.default_rng(0)
    with path.open("wb") as file:
        file.write(b"time,power_kw\n")
        for start in range(0, rows, PIECE):
            n = np.arange(start, min(start + PIECE, rows))
            power = (4000 + 3500 * np.sin(n / 5000) + chance.normal(0, 100, len(n))).round(1)
            times = np.datetime64("2015-01-01T00:00:00") + 10 * n
            piece = pa.table({"time": times, "power_kw": pa.array(power, mask=n % 1000 == 999)})
            pyarrow.csv.write_csv(piece, file, pyarrow.csv.WriteOptions(include_header=False))


def measure(*command):
    """What a command prints, its CPU seconds and its peak memory in bytes."""
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command[0]} failed")
    return json.loads(output), usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024


def main(counts):
    print("| Rows | File | `inspect` | `read_csv` | Ratio | Peak memory | Of the file's size |")
    print("|---|---|---|---|---|---|---|")
    for rows in counts:
        with TemporaryDirectory() as folder:
            path = Path(folder) / "power.csv"
            write(path, rows)
            size = path.stat().st_size
            summary, ours, peak = measure(
                Path(sys.executable).with_name("gustline"), "inspect", path, "--json"
            )
            filled, theirs, _ = measure(sys.executable, "-c", PANDAS, path)
        if summary["rows"] != filled:
            sys.exit(f"inspect read {summary['rows']} rows, and pandas {filled}")
        print(
            f"| {rows:,} | {size / 1e6:.0f} MB | {ours:.1f} s | {theirs:.1f} s | {ours / theirs:.1f} "
            f"| {peak / 1e9:.2f} GB | {peak / size:.1f} |"
        )


if __name__ == "__main__":
    main([int(rows) for rows in sys.argv[1:]] or [2_000_000, 20_000_000])
