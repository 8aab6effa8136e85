"""Builds the `gep` command from its subcommands, and turns errors into messages and exit codes."""

import atexit
import gc
import io
import os
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from dashboards.terminal.streams import expendable
from gep_core.errors import GepError, InputError
from gep_core.support.paths import user_path
from sweeps.cli import (
    check,
    compare,
    generate,
    jobs,
    networks,
    plans,
    results,
    start,
    sweep,
    tracking,
)
from sweeps.cli.failures import TRACEBACK_VARIABLE, explain
from sweeps.cli.output import print_error, print_warning

FAILED = 1
BAD_INPUT = 2

COMMANDS: dict[str, tuple[Callable[..., None], ...]] = {
    "Start": (sweep.demo, start.init, generate.generate, start.list_builtins, check.check),
    "One plan or run": (plans.evaluate, plans.credit, plans.solve),
    "Sweeps": (
        *(sweep.sweep, sweep.status, results.results, results.report, results.export),
        *(compare.compare, tracking.ui, tracking.sync),
    ),
    "PyPSA": (networks.from_pypsa, networks.to_pypsa),
    "Detached sweeps on a cluster": (jobs.submit, jobs.jobs, jobs.logs, jobs.stop, jobs.fetch),
}


class _PlainFlags:
    """Hides a flag's type in the help. Typer's `--json <bool>` suggests that it takes a value."""

    def get_params(self, ctx: Any) -> Any:
        params = super().get_params(ctx)  # type: ignore[misc]
        for param in params:
            if getattr(param, "is_flag", False):
                param.metavar = ""
        return params


class _Command(_PlainFlags, TyperCommand):
    pass


class _CommandGroup(_PlainFlags, TyperGroup):
    pass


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


def _with_home_folders(command: Callable[..., None]) -> Callable[..., None]:
    """Expands `~` in a command's paths. A shell does not do so in quotes, or in `--out=~/runs`."""

    def expanded(value: object) -> object:
        if isinstance(value, list):
            return list(map(expanded, value))
        return user_path(value) if isinstance(value, Path) else value

    @wraps(command)
    def run(**options: object) -> None:
        command(**{name: expanded(value) for name, value in options.items()})

    return run


def _explaining_eof_errors(command: Callable[..., None]) -> Callable[..., None]:
    """Typer would take an EOFError for Ctrl-D at a prompt, and print only "Aborted"."""

    @wraps(command)
    def run(**options: object) -> None:
        try:
            command(**options)
        except EOFError as error:
            raise GepError(explain(error)) from error

    return run


def build_app() -> typer.Typer:
    app = typer.Typer(
        cls=_CommandGroup,
        callback=_gep,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for group, commands in COMMANDS.items():
        for command in commands:
            name = command.__name__.removesuffix("_builtins").replace("_", "-")
            wrapped = _explaining_eof_errors(_with_home_folders(command))
            app.command(name, cls=_Command, rich_help_panel=group)(wrapped)
    return app


def _show_warning(message: Warning | str, *details: object, **more_details: object) -> None:
    print_warning(message)


def main() -> None:
    """Runs `gep`. Typer itself exits with 2 for a wrong option, and with 130 on Ctrl-C."""
    # Importing the libraries creates millions of long-lived objects. The garbage collector's scans
    # of them, during the imports and again at exit, would take a tenth of `gep report`'s time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    warnings.showwarning = _show_warning
    with _tolerating_lost_streams():
        try:
            try:
                build_app()(prog_name="gep")
            finally:
                sys.stdout.flush()
        except (InputError, GepError) as error:
            print_error(error)
            sys.exit(BAD_INPUT if isinstance(error, InputError) else FAILED)
        except Exception as error:
            if os.environ.get(TRACEBACK_VARIABLE):
                traceback.print_exc()
            print_error(explain(error))
            sys.exit(FAILED)


@contextmanager
def _tolerating_lost_streams() -> Iterator[None]:
    """Lets a command carry on if a standard stream is closed, or if nobody reads it any more."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            # Otherwise the next file or socket to be opened would get this stream's descriptor.
            setattr(sys, name, Path(os.devnull).open(mode))  # noqa: SIM115
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A character that the terminal's encoding lacks must not end the command.
        sys.stdout.reconfigure(errors="backslashreplace")
    with (
        redirect_stdout(expendable(sys.stdout, holds_results=True)),
        redirect_stderr(expendable(sys.stderr)),
    ):
        yield
