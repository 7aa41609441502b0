"""Farm 1 of GEFCom2012, and its usual split."""

from stream.cli.flags.parsing import parse_time
from stream.files.series.power import read_power
from stream.files.series.weather import read_weather
from stream.files.tables import ReadOptions

SPLIT = parse_time("split", "2010-07-01")
UNTIL = parse_time("until", "2010-12-31")


def read_farm_one(folder):
    (weather,) = read_weather([folder / "windforecasts_wf1.csv"], ReadOptions())
    return read_power([folder / "train.csv"], ReadOptions(power_column="wp1")), weather
