"""gustline report"""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

from agents.errors import GustlineError
from stream.cli.flags import comparing, installation
from stream.cli.flags import options as flags


def report(
    site: Annotated[list[str], Option(metavar="NAME", help="The site's name.")],
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the forecasts, scores and report.")],
    since: Annotated[str | None, Option(metavar="TIME", help="The first issue time. In UTC.")] = None,
    until: Annotated[str | None, Option(metavar="TIME", help="Stop before this time.")] = None,
    compare: comparing.Files = None,
    compare_lead: comparing.Lead = None,
    compare_column: comparing.Column = None,
    compare_unit: comparing.Unit = None,
    compare_timezone: comparing.Timezone = None,
    compare_label: comparing.Label = None,
    date_order: flags.DateOrderFlag = None,
    decimal: flags.DecimalFlag = None,
    data: installation.DataFolder = None,
    config: installation.ConfigFile = None,
) -> None:
    """Score what the service forecast for a site or a portfolio, from the record, as a replay would."""
    from agents.portfolio.roster import METHOD
    from agents.settings import SiteSettings
    from stream.cli.flags.periods import open_record, recorded_period
    from stream.config.loading import load_client_config
    from stream.files.tables import ReadOptions
    from stream.replay.from_record import plan_recorded, recorded_outputs, recorded_settings
    from stream.replay.run import write_outputs
    from stream.service.plumbing.sites import Sites
    from stream.terminal.replay import check_writable, print_scores

    name, *others = dict.fromkeys(site)
    if others:
        raise GustlineError("--site is given more than once, but a report is of one site")
    configuration = load_client_config(config, data=data)
    record, sites = open_record(configuration.data, [name]), Sites(configuration)
    period, known = recorded_period(record, name, since, until), SiteSettings(name=name)
    if portfolio := sites.portfolios.get(name):
        known = SiteSettings(name=name, method=METHOD, ramps=portfolio.ramps)
    elif served := sites.get(name):
        known = served.settings
    settings = recorded_settings(record, known, *period)
    options = ReadOptions(date_order=date_order, decimal=decimal, target=settings.target)
    how = compare_lead, compare_column, compare_unit, compare_timezone, compare_label
    supplier = comparing.read_compared(settings, options, compare, *how)
    plan = replace(plan_recorded(record, settings, *period, sites.store.history(name)), supplier=supplier)
    check_writable(out)
    print_scores(write_outputs(plan, [], recorded_outputs(record, plan), out), out)
