"""Gathers the subcommands and turns errors into messages and exit statuses."""

import io
import sys
import warnings
from importlib import import_module
from typing import Annotated

import typer

from gep_core.errors import GepError, InputError
from sweeps.cli.output import print_error, print_warning

FAILED = 1
BAD_INPUT = 2

COMMANDS = {
    "Start": ("demo", "init", "list", "check"),
    "One plan or run": ("evaluate", "solve"),
    "Sweeps": ("sweep", "status", "results", "report", "export", "ui", "sync"),
    "Detached sweeps on a cluster": ("submit", "jobs", "logs", "stop", "fetch"),
}


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"gep-sweep {version('gep-sweep')}")
        raise typer.Exit


def _gep(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Tune and compare search algorithms for generation expansion planning.

    Start with `gep demo`, or with `gep init` for a study of your own.
    """


def build_app() -> typer.Typer:
    app = typer.Typer(
        callback=_gep,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for group, names in COMMANDS.items():
        for name in names:
            module = import_module(f"sweeps.cli.{name}")
            app.command(name, rich_help_panel=group)(module.command)
    return app


def _show_warning(message: Warning | str, *details: object, **more_details: object) -> None:
    print_warning(message)


def main() -> None:
    """Typer itself exits with 2 for a wrong option and with 130 on Ctrl-C."""
    warnings.showwarning = _show_warning
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal's encoding lacks must not end the command.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        build_app()(prog_name="gep")
    except InputError as error:
        print_error(error)
        sys.exit(BAD_INPUT)
    except (GepError, OSError) as error:
        print_error(error)
        sys.exit(FAILED)
