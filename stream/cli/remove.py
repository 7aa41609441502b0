"""gustline remove"""

import sys
from typing import Annotated

from typer import Option, confirm

from agents.errors import GustlineError
from stream.cli.flags import installation


def remove(
    site: Annotated[str, Option(metavar="NAME", help="The site's name.")],
    broker: installation.BrokerUrl = None,
    redis: installation.RedisUrl = None,
    prefix: installation.Prefix = None,
    data: installation.DataFolder = None,
    config: installation.ConfigFile = None,
) -> None:
    """End a site's open alerts, and delete its models, history and state. Workers need no restart."""
    import asyncio

    from stream.config.loading import load_client_config
    from stream.logs import configure_logs
    from stream.service.upkeep.removing import remove_site

    configuration = load_client_config(config, broker=broker, redis=redis, prefix=prefix, data=data)
    servers = installation.find_servers(configuration, "redis")
    if not servers.broker:
        raise GustlineError("give --broker too: the ends of the site's alerts are published")
    if sys.stdin.isatty() and sys.stdout.isatty():
        confirm(f"Delete the models, history and state of {site} for good?", abort=True)
    configure_logs("critical")
    removed = asyncio.run(remove_site(configuration, servers, site))
    print(f"Removed {site}, and ended {removed.alerts} open alert(s).")
    print("Its record stays until it expires: `gustline export` and `gustline report` still read it.")
    if removed.untold:
        print("Some of its webhooks are still queued. Their keys expire a week after a worker delivers them.")
