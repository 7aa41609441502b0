"""The sites of a worker: those in the configuration and those with stored models, as they are now."""

import logging
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from agents.errors import GustlineError
from agents.settings import SiteSettings
from agents.training import GENERIC, SiteModel, generic_model
from state.catalogue import Catalogue, shape
from state.codec import Unreadable
from state.models import ModelStore, read_catalogue
from stream.config.loading import Config, read_fleet

_log = logging.getLogger(__name__)

_Stamp = tuple[int, int, int] | None


class ServedSite:
    """Holds one model in memory: the last that was asked for."""

    def __init__(self, settings: SiteSettings, catalogue: Catalogue, store: ModelStore) -> None:
        self.settings, self.catalogue, self._store = settings, catalogue, store
        self.shape = shape(settings)
        self._loaded: SiteModel | None = None

    def model(self, version: str) -> SiteModel:
        """The generic one for a version that is no longer kept."""
        if not self.catalogue.find(version):
            version = GENERIC
        if self._loaded is None or self._loaded.version != version:
            stored = version != GENERIC
            self._loaded = (
                self._store.model(self.settings.name, version) if stored else generic_model(self.settings)
            )
        return self._loaded

    def model_at(self, issue_time: int) -> SiteModel | None:
        version = self.catalogue.version_at(issue_time)
        return None if version is None else self.model(version)


class Sites:
    def __init__(self, config: Config) -> None:
        self.store = ModelStore(config.data)
        self._file = config.file
        self._file_stamp: _Stamp = None
        self._configure(config)
        self.farms: set[str] = set()
        self._names_by_folder: dict[str, str | None] = {}
        self._known: dict[str, tuple[Path, _Stamp, SiteSettings | None, ServedSite]] = {}

    def names(self) -> set[str]:
        """With the portfolios. `farms` then has the others."""
        self._read_configuration()
        known = self._names_by_folder
        self._names_by_folder = {
            folder: known.get(folder) or self._name_in(folder) for folder in self.store.folder_names()
        }
        self.farms = {
            *self._configured,
            *filter(None, self._names_by_folder.values()),
        } - self.portfolios.keys()
        return {*self.farms, *self.portfolios}

    def configured(self) -> list[SiteSettings]:
        self._read_configuration()
        return list(self._configured.values())

    def knows(self, name: str) -> bool:
        """A site that cannot run is known too: its input is kept for it."""
        if name not in self._known:
            self._read_configuration()
        try:
            return name in self.portfolios or self.get(name) is not None
        except Unreadable:
            return True

    def get(self, name: str) -> ServedSite | None:
        """The same object for as long as nothing about the site changes. Raises Unreadable."""
        known, configured = self._known.get(name), self._configured.get(name)
        path = known[0] if known else self.store.catalogue_path(name)
        stamp = _stamp(path)
        if known and known[1] == stamp and known[2] == configured:
            return known[3]
        self._known.pop(name, None)
        catalogue = read_catalogue(path) if stamp else Catalogue("")
        settings = _combined(catalogue, configured) if catalogue.versions else configured
        if settings is None:
            self._names_by_folder.pop(path.parent.name, None)
            return None
        site = ServedSite(settings, catalogue, self.store)
        self._known[name] = (path, stamp, configured, site)
        return site

    def forget(self) -> None:
        """Free the models of sites that may now be another worker's."""
        self._known = {}

    def check_names(self, portfolios: Iterable[str]) -> None:
        for name in portfolios:
            if self.store.catalogue_path(name).exists():
                raise GustlineError(f"the portfolio {name!r} has the name of a site in the data folder")

    def _configure(self, config: Config) -> None:
        member_of = defaultdict(list)
        for portfolio in config.portfolios:
            for site in portfolio.sites:
                member_of[site].append(portfolio.name)
        self._configured = {site.name: site for site in config.sites}
        self.portfolios = {portfolio.name: portfolio for portfolio in config.portfolios}
        self.member_of = dict(member_of)

    def _name_in(self, folder: str) -> str | None:
        try:
            catalogue = self.store.catalogue_in(folder)
        except Unreadable as error:
            if folder not in self._names_by_folder:
                _log.error("%s", error)
            return None
        return catalogue.settings.name if catalogue else None

    def _read_configuration(self) -> None:
        try:
            if self._file and (stamp := _stamp(self._file)) != self._file_stamp:
                self._file_stamp = stamp
                fleet = read_fleet(self._file)
                self.check_names(one.name for one in fleet.portfolios)
                self._configure(fleet)
        except GustlineError as error:
            _log.error("the sites stay as they were: %s", error)


def _combined(catalogue: Catalogue, configured: SiteSettings | None) -> SiteSettings:
    """Keys that the configuration sets take the place of those stored with the models."""
    stored = catalogue.settings
    if configured is None:
        return stored
    settings = stored.model_copy(
        update={key: getattr(configured, key) for key in configured.model_fields_set}
    )
    if shape(settings) != shape(stored):
        raise Unreadable(f"the configuration has {shape(settings)}, but the models are for {shape(stored)}")
    return settings


def _stamp(path: Path) -> _Stamp:
    try:
        found = path.stat()
    except FileNotFoundError:
        return None
    except OSError as error:
        raise Unreadable(f"cannot read {path}: {error.strerror}") from error
    return found.st_ino, found.st_mtime_ns, found.st_size
