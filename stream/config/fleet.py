"""A fleet in one file: each site's `files.*` keys, and the portfolios."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field

from agents.settings import PortfolioSettings, Settings, SiteSettings

Paths = Annotated[
    tuple[Path, ...], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)
]


class SiteFiles(Settings):
    """The file flags of `replay` and `train`."""

    power: Annotated[Paths, Field(min_length=1)]
    weather: Paths = ()
    weather_delay: str | None = None
    power_column: str | None = None
    time_column: str | None = None
    unit: str | None = None
    timezone: str | None = None
    label: Literal["start", "end"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal["point", "comma"] | None = None

    def under(self, folder: Path) -> Self:
        paths = {key: getattr(self, key) for key in ("power", "weather")}
        return self.model_copy(
            update={key: tuple(folder / path.expanduser() for path in its) for key, its in paths.items()}
        )


class _Entry(Settings):
    files: SiteFiles | None = None


class _Entries(Settings):
    sites: tuple[_Entry, ...]


def without_files(fields: dict[str, Any]) -> tuple[dict[str, Any], list[SiteFiles | None]]:
    """Where its data lies is no setting of a site, so it is checked apart. Raises ValidationError."""
    entries = fields.get("sites")
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        return fields, []
    settings = [{key: value for key, value in entry.items() if key != "files"} for entry in entries]
    checked = _Entries.model_validate({"sites": [{"files": entry.get("files")} for entry in entries]})
    return fields | {"sites": settings}, [entry.files for entry in checked.sites]


def check_names(sites: Sequence[SiteSettings], portfolios: Sequence[PortfolioSettings]) -> None:
    """What the file alone can tell. Members may also be sites that only the data folder knows."""
    names = Counter([one.name for one in sites] + [one.name for one in portfolios])
    own = {portfolio.name for portfolio in portfolios}
    for portfolio in portfolios:
        if names[portfolio.name] > 1:
            raise ValueError(f"{portfolio.name!r} is also the name of a site or of another portfolio")
        if nested := own.intersection(portfolio.sites):
            raise ValueError(
                f"{portfolio.name!r} holds the portfolio {min(nested)!r}: list its sites instead"
            )
