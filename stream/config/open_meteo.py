"""Which of Open-Meteo's servers to call, and the weather models that a site may name."""

from dataclasses import dataclass
from datetime import date

from pydantic import ConfigDict, HttpUrl, SecretStr

from agents.clock import HOUR, MINUTE
from agents.errors import GustlineError
from agents.settings import Duration, Settings


class OpenMeteoSettings(Settings):
    """Without a `url`, the public servers: the free ones or, with a key, the paid ones."""

    model_config = ConfigDict(hide_input_in_errors=True)

    url: HttpUrl | None = None
    api_key: SecretStr | None = None
    poll: Duration = MINUTE


@dataclass(frozen=True)
class WeatherModel:
    """Times are in seconds. `grids` are its names for meta.json, and `delay` is how late its runs come."""

    name: str
    heights: tuple[int, ...]
    every: int
    delay: int
    grids: tuple[str, ...]
    members: int
    archived_since: date


def _model(
    name: str,
    heights: tuple[int, ...],
    every_h: int,
    delay_h: int,
    *grids: str,
    members: int = 1,
    since: date = date(2026, 4, 2),
) -> WeatherModel:
    return WeatherModel(name, heights, every_h * HOUR, delay_h * HOUR, grids or (name,), members, since)


_ICON, _METEO_FRANCE = (10, 80, 120, 180), (10, 50, 100, 150, 200)
# Heights that a model lacks are not asked for: the server would make them up from the others.
WEATHER_MODELS = {
    model.name: model
    for model in (
        _model("ecmwf_ifs", (10, 100, 200), 6, 7, since=date(2024, 3, 14)),
        _model("ecmwf_ifs025", (10, 100), 6, 7),
        _model("dwd_icon_global", _ICON, 6, 6, "dwd_icon"),
        _model("dwd_icon_eu", _ICON, 3, 4),
        _model("dwd_icon_d2", _ICON, 3, 3),
        _model("ncep_gfs_global", (10, 80, 100), 6, 7, "ncep_gfs013", "ncep_gfs025"),
        _model("ncep_hrrr_conus", (10, 80), 1, 3),
        _model("meteofrance_arpege_europe", _METEO_FRANCE, 6, 6),
        _model("meteofrance_arome_france", _METEO_FRANCE, 3, 4, "meteofrance_arome_france0025"),
        _model("dmi_harmonie_arome_europe", (10, 50, 100, 150), 3, 3),
        _model("knmi_harmonie_arome_europe", (10, 50, 100, 200), 1, 3),
        _model("cmc_gem_gdps", (10, 40, 80, 120), 12, 6, "cmc_gem_gdps_15km"),
        _model("ukmo_global_deterministic_10km", (10,), 6, 7),
        _model("metno_nordic", (10,), 1, 3, "metno_nordic_pp"),
        _model("ecmwf_ifs025_ensemble", (100,), 6, 8, members=51),
        _model("ecmwf_aifs025_ensemble", (100,), 6, 8, members=51),
        _model("ncep_gefs025", (10,), 6, 7, members=31),
    )
}
_OLDER_NAMES = {"icon_eu": "dwd_icon_eu", "icon_d2": "dwd_icon_d2", "gfs_global": "ncep_gfs_global"}


def weather_model(name: str) -> WeatherModel:
    if model := WEATHER_MODELS.get(_OLDER_NAMES.get(name, name)):
        return model
    is_mixed = name == "best_match" or name.endswith("_seamless")
    cause = "mixes models, so it has no issue times" if is_mixed else "is not known"
    raise GustlineError(f"the weather model {name!r} {cause}: choose from {', '.join(WEATHER_MODELS)}")
