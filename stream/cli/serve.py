"""gustline serve"""

from typing import Annotated

from typer import Option

from stream.cli.flags import installation


def serve(
    broker: installation.BrokerUrl = None,
    redis: installation.RedisUrl = None,
    prefix: installation.Prefix = None,
    data: installation.DataFolder = None,
    config: installation.ConfigFile = None,
    host: Annotated[
        str | None, Option(metavar="ADDRESS", help="For HTTP. Default: 127.0.0.1; any other needs a token.")
    ] = None,
    port: Annotated[int | None, Option(metavar="NUMBER", help="For HTTP. Default: 8750.")] = None,
) -> None:
    """Run a worker. Without --broker and --redis, it starts a broker and Valkey of its own."""
    from stream.service.upkeep.process import Process

    # Importing the rest takes seconds, and a stop may come during them.
    process = Process()

    from stream.config.loading import load_config
    from stream.logs import configure_logs
    from stream.service.serving import serve_until_stopped

    configuration = load_config(
        config, broker=broker, redis=redis, prefix=prefix, data=data, http_host=host, http_port=port
    )
    configure_logs(configuration.log_level)
    serve_until_stopped(configuration, process)
