"""The data folder: each site's catalogue, model files and training history."""

import hashlib
import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from pydantic import ValidationError

from agents.errors import GustlineError
from agents.intake.carrying import megawatts
from agents.intake.history import History
from agents.messages.base import explain
from agents.settings import SiteSettings
from agents.training import Challenge, SiteModel
from state import files
from state.catalogue import Catalogue, Version, shape
from state.codec import newer
from state.journal import Entry, extended

_CATALOGUE = "catalogue.gust"
_HISTORY = "history.gust"


def read_catalogue(path: Path) -> Catalogue:
    catalogue = files.read(path, Catalogue)
    try:
        _ = catalogue.settings
    except ValidationError as error:
        raise newer(str(path), explain(error)) from error
    return catalogue


class ModelStore:
    """Safe for several processes. Reading raises Unreadable for a file that is damaged or newer."""

    def __init__(self, data: Path) -> None:
        self.data = data

    def folder(self, site: str) -> Path:
        """A name may hold anything, so the folder takes its harmless part and a digest of the whole."""
        legible = re.sub(r"[^a-z0-9]+", "-", site.lower()).strip("-") or "site"
        return self.data / "sites" / f"{legible}-{hashlib.sha256(site.encode()).hexdigest()[:12]}"

    def catalogue_path(self, site: str) -> Path:
        return self.folder(site) / _CATALOGUE

    def catalogue_paths(self) -> list[Path]:
        return sorted(self.data.glob(f"sites/*/{_CATALOGUE}"))

    def catalogue(self, site: str) -> Catalogue | None:
        return self.catalogue_in(self.folder(site).name)

    def folder_names(self) -> list[str]:
        """Far quicker than `catalogue_paths`, but a folder may have no catalogue yet."""
        sites = self.data / "sites"
        return os.listdir(sites) if sites.is_dir() else []  # noqa: PTH208

    def catalogue_in(self, folder_name: str) -> Catalogue | None:
        path = self.data / "sites" / folder_name / _CATALOGUE
        return read_catalogue(path) if path.exists() else None

    def model(self, site: str, version: str) -> SiteModel:
        return files.read(self._model_path(site, version), SiteModel)

    def history(self, site: str) -> History | None:
        path = self.folder(site) / _HISTORY
        if not path.exists():
            return None
        history = files.read(path, History)
        if history.capacity_mw is None and (catalogue := self.catalogue(site)):
            return replace(history, capacity_mw=megawatts(catalogue.settings))
        return history

    def check_shape(self, settings: SiteSettings) -> None:
        """Refuse settings that the site's stored models cannot serve."""
        catalogue = self.catalogue(settings.name)
        if catalogue and catalogue.versions and shape(catalogue.settings) != shape(settings):
            raise GustlineError(
                f"{settings.name!r} has models for {shape(catalogue.settings)}: keep those settings, "
                f"use another name, or delete {self.folder(settings.name)}"
            )

    def install(self, settings: SiteSettings, model: SiteModel, history: History | None = None) -> None:
        """Store a model with its settings and history, and choose it. A site's first is active at once."""
        with files.locked(self.folder(settings.name)):
            self.check_shape(settings)
            first = Catalogue("", timeline=((model.trained_until, model.version),))
            known = self.catalogue(settings.name)
            catalogue = known if known and known.versions else first
            if history is not None:
                history = extended(history, (), settings.step, megawatts(settings))
                files.write(self.folder(settings.name) / _HISTORY, history)
            catalogue = replace(catalogue, settings_json=settings.model_dump_json())
            self._add(settings.name, catalogue, model, Version(model.version, model.trained_until))

    def record_challenge(self, settings: SiteSettings, incumbent: str, result: Challenge) -> bool:
        """Store a model that won, unless another was chosen meanwhile. Returns whether it did."""
        with self._catalogue_to_change(settings) as catalogue:
            if result.model is None or catalogue.chosen != incumbent:
                return False
            model = result.model
            version = Version(
                model.version, model.trained_until, result.candidate_loss, result.incumbent_loss
            )
            self._add(settings.name, catalogue, model, version)
            return True

    def change(self, settings: SiteSettings, edit: Callable[[Catalogue], Catalogue]) -> Catalogue:
        with self._catalogue_to_change(settings) as catalogue:
            changed = edit(catalogue)
            files.write(self.catalogue_path(settings.name), changed)
            return changed

    def extend_history(self, settings: SiteSettings, entries: Sequence[Entry]) -> History:
        with files.locked(self.folder(settings.name)):
            history = extended(self.history(settings.name), entries, settings.step, megawatts(settings))
            files.write(self.folder(settings.name) / _HISTORY, history)
            return history

    @contextmanager
    def _catalogue_to_change(self, settings: SiteSettings) -> Iterator[Catalogue]:
        with files.locked(self.folder(settings.name)):
            catalogue = self.catalogue(settings.name) or Catalogue("")
            # Until a site has a model of its own, nothing is built on its settings.
            yield (
                catalogue
                if catalogue.versions
                else replace(catalogue, settings_json=settings.model_dump_json())
            )

    def _add(self, site: str, catalogue: Catalogue, model: SiteModel, version: Version) -> None:
        files.write(self._model_path(site, model.version), model)
        changed = catalogue.adding(version)
        files.write(self.catalogue_path(site), changed)
        for old in catalogue.versions:
            if not changed.find(old.name):
                self._model_path(site, old.name).unlink(missing_ok=True)

    def _model_path(self, site: str, version: str) -> Path:
        return self.folder(site) / f"model-{version}.gust"
