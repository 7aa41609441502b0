"""The entry point. A command's module is light; it imports what it needs when it runs."""

import io
import os
import sys
from importlib import import_module

import typer

from agents.errors import GustlineError

COMMANDS = [
    "replay",
    "inspect",
    "fetch",
    "ramps",
    "train",
    "serve",
    "models",
    "rebuild",
    "remove",
    "demo",
    "publish",
    "watch",
    "export",
    "report",
    "status",
]


def build() -> typer.Typer:
    app = typer.Typer(
        help="Probabilistic wind power forecasts and ramp alerts.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(lambda: None)
    for name in COMMANDS:
        command = getattr(import_module(f"stream.cli.{name}"), name)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def run() -> None:
    # Small matrices gain nothing from threads, and sums come out the same on any number of cores.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # Site names may hold characters that the terminal's encoding lacks.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        sys.exit(build()(prog_name="gustline", args=sys.argv[1:] or ["--help"], standalone_mode=False))
    except GustlineError as error:
        _fail(str(error), 1)
    except typer.TyperException as error:
        _fail(error.format_message(), 2)
    except (typer.Abort, KeyboardInterrupt):
        sys.exit(130)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), 1)


def _fail(message: str, status: int) -> None:
    print("gustline: " + " ".join(message.splitlines()), file=sys.stderr)
    sys.exit(status)
