import numpy as np

from agents.clock import DAY, HOUR, to_seconds
from agents.intake.weather_book import SPEED, Run, wind_as_of
from agents.intake.wind_ahead import winds_ahead

NOW = 20_000 * DAY


def run(age_h, hours, speed, source="gfs", levels=("10m", "80m")):
    """A west wind, twice as fast at the second level."""
    issued = NOW - age_h * HOUR
    wind = np.array([[[speed], [speed], [0.0]]]).repeat(hours, axis=2) * [[[1]], [[2]]]
    names = tuple(f"{source}/{level}" for level in levels)
    return Run(source, issued, issued, issued, issued + (hours - 1) * HOUR, names, wind)


def test_it_tells_the_wind_that_the_model_reads_and_the_runs_behind_it():
    short = run(1, 5, 1.0)
    short.wind[:, :, 3] = np.nan
    runs = [run(age, 48, age / 2) for age in (30, 6, 12, 18, 24)] + [
        short,
        run(40, 9, 9),
        run(0, 48, 9, "new"),
    ]
    (wind,) = winds_ahead(runs, ("gfs/10m", "gfs/80m", "silent/10m"), NOW, HOUR, 6)
    assert (wind.source, wind.height_m, wind.direction.tolist()) == ("gfs", 80, [270] * 6)
    read = wind_as_of(runs, ["gfs/80m"], np.array([NOW]), HOUR, 1, 6)[0, 0, SPEED]
    assert wind.speed.tolist() == read.tolist() == [2, 6, 2, 6, 6, 6]
    assert [(NOW - to_seconds(one.issue_time)) // HOUR for one in wind.runs] == [1, 6, 12, 18]
