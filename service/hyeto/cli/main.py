"""The `hyeto` command."""

import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from hyeto.errors import HyetoError

# Each module has `register(app)`. Help lists the commands in this order.
COMMAND_MODULES = [
    "serve",
    "readings",
    "station",
    "basin",
    "feeds",
    "nearby",
    "models",
    "adapt",
    "backtest",
    "study",
    "keys",
    "backup",
]


def build_app() -> typer.Typer:
    app = typer.Typer(
        name="hyeto",
        help="Flood and drought early warning for small basins.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_options)
    for name in COMMAND_MODULES:
        import_module(f"hyeto.cli.{name}").register(app)
    return app


def main() -> None:
    try:
        build_app()()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except Exception as error:
        sentence = _explain(error)
        if sentence is None:
            raise
        sys.exit(sentence)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"hyeto {version('hyeto')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """The options that come before any command."""


def _explain(error: Exception) -> str | None:
    """One sentence for a failure that is not a fault of the program."""
    if isinstance(error, HyetoError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    from hyeto.db.connection import OUTAGES, describe_outage

    return describe_outage(error) if isinstance(error, OUTAGES) else None
