"""gustline rebuild"""

from agents.errors import GustlineError
from stream.cli.flags import installation


def rebuild(
    broker: installation.BrokerUrl = None,
    redis: installation.RedisUrl = None,
    prefix: installation.Prefix = None,
    data: installation.DataFolder = None,
    config: installation.ConfigFile = None,
) -> None:
    """Restore an emptied Redis from the topics and the model files. Stop the workers first."""
    import asyncio

    from stream.config.loading import load_client_config
    from stream.logs import configure_logs
    from stream.service.upkeep.rebuilding import rebuild_state

    configuration = load_client_config(config, broker=broker, redis=redis, prefix=prefix, data=data)
    if configuration.servers is None:
        raise GustlineError("give --broker and --redis: the embedded broker keeps no log to rebuild from")
    configure_logs("error")
    sites, records = asyncio.run(rebuild_state(configuration, configuration.servers))
    print(f"Rebuilt the state of {sites:,} site(s) from {records:,} messages. The workers may start again.")
