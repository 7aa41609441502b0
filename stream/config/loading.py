"""The service's configuration: flags, then environment variables, then a TOML file."""

import os
import re
import tomllib
from collections import Counter
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import ConfigDict, Field, PrivateAttr, ValidationError, field_validator, model_validator

from agents.clock import MINUTE
from agents.errors import GustlineError
from agents.messages.base import explain
from agents.methods import METHODS
from agents.settings import Duration, PortfolioSettings, Settings, SiteSettings
from state.archive import DEFAULT_KB
from stream.config.fleet import SiteFiles, check_names, without_files
from stream.config.http import HttpSettings
from stream.config.open_meteo import OpenMeteoSettings, weather_model
from stream.config.subscriptions import Subscriptions
from stream.links.connections import DEFAULT_PREFIX, Servers
from stream.logs import keep_secret

DEFAULT_FILE = Path("gustline.toml")

_IN_TERMS_OF_TOML = {
    "Extra inputs are not permitted": "unknown key",
    "^(sites|portfolios|subscriptions): Input should be a valid tuple": r"start each of the \1 with [[\1]]",
    "Input should be a valid tuple": "must be a list, in square brackets",
    r"Input should be a valid dictionary or instance of \w+": "must be a table of keys",
}


class Config(Settings):
    model_config = ConfigDict(hide_input_in_errors=True)

    broker: str | None = Field(None, repr=False)
    redis: str | None = Field(None, repr=False)
    prefix: str = DEFAULT_PREFIX
    partitions: int = Field(12, ge=1, le=10_000)
    data: Path = Path("gustline-data")
    deadline: Duration = 5 * MINUTE
    stall_timeout: Duration = 3 * MINUTE
    session_timeout: Duration = 10
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    archive_kb: int = Field(DEFAULT_KB, ge=1)
    record_days: int = Field(400, ge=0, le=36_500)
    http: HttpSettings = HttpSettings()
    open_meteo: OpenMeteoSettings = OpenMeteoSettings()
    subscriptions: Subscriptions = ()
    sites: tuple[SiteSettings, ...] = ()
    portfolios: tuple[PortfolioSettings, ...] = ()

    _file: Path | None = PrivateAttr(None)
    _files: dict[str, SiteFiles] = PrivateAttr({})

    @field_validator("prefix")
    @classmethod
    def _fits_a_topic_name(cls, prefix: str) -> str:
        try:
            return Servers("", "", prefix).prefix
        except GustlineError as error:
            raise ValueError(str(error)) from None

    @field_validator("sites")
    @classmethod
    def _can_all_run(cls, sites: tuple[SiteSettings, ...]) -> tuple[SiteSettings, ...]:
        for name, count in Counter(site.name for site in sites).items():
            if count > 1:
                raise ValueError(f"two sites are named {name!r}")
        for site in sites:
            if site.method not in METHODS:
                raise ValueError(f"the method of {site.name!r} is not one of {', '.join(METHODS)}")
            try:
                for name in site.weather_models:
                    weather_model(name)
            except GustlineError as error:
                raise ValueError(str(error)) from None
        return sites

    @model_validator(mode="after")
    def _names_are_apart(self) -> Self:
        check_names(self.sites, self.portfolios)
        return self

    @property
    def files(self) -> dict[str, SiteFiles]:
        """By site, for those that have any."""
        return self._files

    @property
    def file(self) -> Path | None:
        """Where this was read from."""
        return self._file

    @property
    def servers(self) -> Servers | None:
        """None stands for the embedded ones."""
        if (self.broker is None) != (self.redis is None):
            raise GustlineError("give both --broker and --redis, or neither to use the embedded servers")
        return Servers(self.broker, self.redis, self.prefix) if self.broker and self.redis else None


_TABLES: dict[str, type[Settings]] = {"http": HttpSettings, "open_meteo": OpenMeteoSettings}
_FLEET = ("sites", "portfolios")
_FROM_ENVIRONMENT = [
    *(("", name) for name in Config.model_fields if name not in (*_TABLES, "subscriptions", *_FLEET)),
    *((table, key) for table, settings in _TABLES.items() for key in settings.model_fields),
]
_ONLY_FOR_SERVING = ("http", "open_meteo", "subscriptions")


def load_config(file: Path | None = None, **flags: Any) -> Config:
    """Flags are named as the keys are, with `http_` before those of that table. None is a flag not given."""
    return _load(file, flags, ())


def load_client_config(file: Path | None = None, **flags: Any) -> Config:
    """For the commands besides `serve`, which must run in a shell that lacks a worker's secrets."""
    return _load(file, flags, _ONLY_FOR_SERVING)


def load_fetch_config(file: Path | None = None) -> Config:
    return _load(file, {}, ("http", "subscriptions"))


def _load(file: Path | None, flags: dict[str, Any], unread: tuple[str, ...]) -> Config:
    if file is None and (named := os.environ.get("GUSTLINE_CONFIG")):
        file = Path(named)
    elif file is None and DEFAULT_FILE.is_file():
        file = DEFAULT_FILE
    fields = _read(file, unread) if file else {}
    for within, key in _FROM_ENVIRONMENT:
        name = f"{within}_{key}" if within else key
        value = flags.get(name)
        if value is None:
            value = os.environ.get(f"GUSTLINE_{name.upper()}") or None
        table = fields.setdefault(within, {}) if within else fields
        if value is not None and isinstance(table, dict):
            table[key] = value
    config = _validated({key: value for key, value in fields.items() if key not in unread}, file)
    config._file = file
    for token in filter(None, (config.http.token, config.http.read_token)):
        keep_secret(token.get_secret_value())
    for subscription in config.subscriptions:
        keep_secret(subscription.url.get_secret_value(), subscription.secret.get_secret_value())
    return config


def read_fleet(file: Path) -> Config:
    """The sites and portfolios alone: the part of the file that a running worker reads again."""
    return _validated(
        {key: one for key, one in _read(file, _ONLY_FOR_SERVING).items() if key in _FLEET}, file
    )


def _validated(fields: dict[str, Any], file: Path | None) -> Config:
    try:
        fields, files = without_files(fields)
        config = Config.model_validate(fields)
    except ValidationError as error:
        cause = explain(error)
        for pattern, plainer in _IN_TERMS_OF_TOML.items():
            cause = re.sub(pattern, plainer, cause)
        raise GustlineError(f"{file or 'configuration'}: {cause}") from None
    folder = file.parent if file else Path()
    config._files = {
        site.name: its.under(folder) for site, its in zip(config.sites, files, strict=False) if its
    }
    return config


def _read(file: Path, unread: tuple[str, ...]) -> dict[str, Any]:
    try:
        written = tomllib.loads(file.read_text("utf-8-sig"))
        fields = {key: _with_variables(value) for key, value in written.items() if key not in unread}
    except OSError as error:
        raise GustlineError(f"{file}: {error.strerror}") from None
    except ValueError as error:
        raise GustlineError(f"{file}: {error}") from None
    if isinstance(fields.get("data"), str):
        fields["data"] = file.parent / Path(fields["data"]).expanduser()
    return fields


def _with_variables(value: Any) -> Any:
    """A string that is just "${NAME}" takes the value of that environment variable."""
    if isinstance(value, dict):
        return {key: _with_variables(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_with_variables(entry) for entry in value]
    if isinstance(value, str) and (match := re.fullmatch(r"\$\{(\w+)\}", value)):
        if match[1] not in os.environ:
            raise ValueError(f"the environment variable {match[1]} is not set")
        return os.environ[match[1]]
    return value
