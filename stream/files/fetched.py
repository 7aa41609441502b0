"""The file that `gustline fetch` writes. It names its sources, as they must be the same in live operation."""

from pathlib import Path

import pandas as pd

from agents.errors import GustlineError
from stream.files.tables import WeatherTable

MODEL = "open_meteo_model"
PLACE = ["latitude", "longitude"]
TIMES = ["issue_time", "available_at", "valid_time"]
CREDIT = "Weather data by Open-Meteo.com (https://open-meteo.com/), under CC BY 4.0."

_HEADER = ",".join([MODEL, *PLACE, *TIMES]).encode()
_TIME_FORMAT = "%Y-%m-%dT%H:%MZ"


def is_fetched(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_HEADER) + 3).removeprefix(b"\xef\xbb\xbf").startswith(_HEADER)


def fetched_rows(path: Path) -> pd.DataFrame:
    try:
        rows = pd.read_csv(path, dtype={MODEL: str}).dropna(subset=[MODEL, *TIMES])
        times = {
            name: pd.to_datetime(rows[name], utc=True, format="ISO8601").dt.as_unit("s") for name in TIMES
        }
        return rows.astype({name: float for name in rows if name not in (MODEL, *TIMES)}).assign(**times)
    except ValueError as error:
        raise GustlineError(f"{path} is not as `gustline fetch` wrote it: {str(error)[:100]}") from error


def as_text(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(**{name: rows[name].dt.strftime(_TIME_FORMAT) for name in TIMES})


def read_fetched(paths: list[Path]) -> list[WeatherTable]:
    rows = pd.concat(map(fetched_rows, paths))
    if len(rows[PLACE].drop_duplicates()) > 1:
        raise GustlineError(f"{paths[0]} and the other fetched files are not all for one location")
    rows = rows.drop_duplicates([MODEL, "issue_time", "valid_time"], keep="last").sort_values(TIMES)
    return [
        WeatherTable(
            str(model),
            runs.drop(columns=[MODEL, *PLACE]).dropna(how="all", axis=1).reset_index(drop=True),
            [CREDIT],
        )
        for model, runs in rows.groupby(MODEL)
    ]
