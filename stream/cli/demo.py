"""gustline demo: simulated wind farms, streamed through the whole service."""

from typing import Annotated

from typer import Option


def demo(
    hours: Annotated[
        int | None,
        Option(
            metavar="N",
            min=1,
            max=480,
            help="End after this many simulated hours. Default: at Ctrl-C, or 24 without a terminal.",
        ),
    ] = None,
) -> None:
    """Stream simulated wind farms, and show their forecasts and ramp alerts."""
    from stream.links.embedded import programs

    programs()  # Says what to install before anything slow is done.
    print("Gustline demo. The wind farms and their weather forecasts are SIMULATED.", flush=True)

    from stream.demo.run import run_demo

    run_demo(hours)
