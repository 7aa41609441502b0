"""gustline models"""

from typing import TYPE_CHECKING, Annotated

from typer import Option, Typer

from agents.errors import GustlineError
from stream.cli.flags import installation
from stream.cli.flags import options as flags

if TYPE_CHECKING:
    from state.catalogue import Catalogue
    from state.models import ModelStore

models = Typer(help="List the stored versions of models, or go back to one.", no_args_is_help=True)


@models.command("list")
def list_models(
    site: flags.Site = None, data: installation.DataFolder = None, config: installation.ConfigFile = None
) -> None:
    """Show each site's versions, oldest first."""
    from state.codec import Unreadable
    from state.models import ModelStore, read_catalogue
    from stream.config.loading import load_client_config

    store = ModelStore(load_client_config(config, data=data).data)
    if site is not None:
        return _show(_catalogue(store, site))
    if not store.catalogue_paths():
        raise GustlineError(f"there are no models in {store.data}: run `gustline train`, or give --data")
    problems = []
    for path in store.catalogue_paths():
        try:
            _show(read_catalogue(path))
        except Unreadable as error:
            problems.append(str(error))
    if problems:
        raise GustlineError("; ".join(problems))
    return None


@models.command()
def rollback(
    site: Annotated[str, Option(metavar="NAME", help="The site's name.")],
    to: Annotated[
        str | None, Option(metavar="VERSION", help="Any listed version, or generic. Default: the one before.")
    ] = None,
    data: installation.DataFolder = None,
    config: installation.ConfigFile = None,
) -> None:
    """Use another version from the next step on. Workers need no restart."""
    from state.models import ModelStore
    from stream.config.loading import load_client_config

    store = ModelStore(load_client_config(config, data=data).data)
    catalogue = _catalogue(store, site)
    version = catalogue.rolled_back(to).chosen
    if catalogue.find(version):
        store.model(site, version)  # A damaged file would stop the site.
    store.change(catalogue.settings, lambda current: current.rolled_back(version))
    print(f"{site} uses version {version} from its next step on.")


def _catalogue(store: "ModelStore", site: str) -> "Catalogue":
    catalogue = store.catalogue(site)
    if catalogue is None:
        raise GustlineError(f"{site!r} has no models in {store.data}")
    return catalogue


def _show(catalogue: "Catalogue") -> None:
    from agents.clock import format_time

    print(catalogue.settings.name)
    starts = {name: start for start, name in catalogue.timeline}
    step = catalogue.settings.step
    for name in dict.fromkeys(
        [*(one.name for one in catalogue.versions), catalogue.active, catalogue.chosen]
    ):
        facts = []
        if version := catalogue.find(name):
            facts.append(f"trained until {format_time(version.trained_until)}")
        if starts.get(name):
            facts.append(f"used from {format_time(-(-starts[name] // step) * step)}")
        if version and version.held_out_loss is not None and version.incumbent_loss is not None:
            facts.append(f"held-out pinball {version.held_out_loss:.4f} against {version.incumbent_loss:.4f}")
        role = "active" if name == catalogue.active else "next" if name == catalogue.chosen else ""
        print(f"  {role:6}  {name:20}  {', '.join(facts)}".rstrip())
