"""Which models a site has, and from when each is active."""

from dataclasses import dataclass, replace
from typing import Self

from agents.errors import GustlineError
from agents.settings import SiteSettings
from agents.stored import stored
from agents.training import GENERIC

VERSIONS_KEPT = 12
_FIXED_SETTINGS = ("step", "horizon", "target", "weather_only")


def shape(settings: SiteSettings) -> str:
    """The settings that a site's models and state are built on, and that cannot change under them."""
    return settings.model_dump_json(include=set(_FIXED_SETTINGS))


@stored("model_version")
@dataclass(frozen=True)
class Version:
    """The losses are those that promoted it: mean pinball per unit on the held-out days."""

    name: str
    trained_until: int
    held_out_loss: float | None = None
    incumbent_loss: float | None = None


@stored("catalogue")
@dataclass(frozen=True)
class Catalogue:
    """Anyone may choose a version. Only the site's worker knows its clock, so that one activates it.

    `timeline` pairs the first issue time of each activation with its version. `tried_until` is the end of
    the history that was last trained on, whether or not the result was promoted.
    """

    settings_json: str
    versions: tuple[Version, ...] = ()
    chosen: str = GENERIC
    timeline: tuple[tuple[int, str], ...] = ((0, GENERIC),)
    tried_until: int = 0

    @property
    def settings(self) -> SiteSettings:
        return SiteSettings.model_validate_json(self.settings_json)

    @property
    def active(self) -> str:
        return self.timeline[-1][1]

    def find(self, name: str) -> Version | None:
        return next((version for version in self.versions if version.name == name), None)

    def version_at(self, issue_time: int) -> str | None:
        """None before the site's first model was trained."""
        return next((name for start, name in reversed(self.timeline) if start <= issue_time), None)

    def adding(self, version: Version) -> Self:
        """Chooses the version, and lets go of the oldest ones."""
        versions = (*(one for one in self.versions if one.name != version.name), version)
        kept = {self.active, GENERIC, *(one.name for one in versions[-VERSIONS_KEPT:])}
        return replace(
            self,
            versions=tuple(one for one in versions if one.name in kept),
            chosen=version.name,
            timeline=tuple(entry for entry in self.timeline if entry[1] in kept),
            tried_until=version.trained_until,
        )

    def rolled_back(self, name: str | None) -> Self:
        """Chooses the named version, or else the one before the chosen."""
        names = [version.name for version in self.versions]
        if name is None:
            if self.chosen not in names[1:]:
                raise GustlineError(f"{self.settings.name!r} has no version before {self.chosen}")
            name = names[names.index(self.chosen) - 1]
        if name not in (GENERIC, *names):
            raise GustlineError(f"{name!r} is not one of the versions: {', '.join((GENERIC, *names))}")
        return replace(self, chosen=name)

    def activated(self, clock: int | None) -> Self:
        """The chosen version takes over after `clock`, but never at a time that it was trained on."""
        if self.chosen == self.active:
            return self
        version = self.find(self.chosen)
        start = max(0 if clock is None else clock + 1, version.trained_until if version else 0)
        earlier = tuple(entry for entry in self.timeline if entry[0] < start)
        return replace(self, timeline=(*earlier, (start, self.chosen)))
