"""Gathers the subcommands and turns errors into messages and exit statuses."""

import atexit
import gc
import io
import sys
import warnings
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from gep_core.errors import GepError, InputError
from sweeps.cli import check, jobs, plans, results, start, sweep, tracking
from sweeps.cli.output import print_error, print_warning

FAILED = 1
BAD_INPUT = 2

COMMANDS: dict[str, tuple[Callable[..., None], ...]] = {
    "Start": (sweep.demo, start.init, start.list_builtins, check.check),
    "One plan or run": (plans.evaluate, plans.credit, plans.solve),
    "Sweeps": (
        *(sweep.sweep, sweep.status, results.results, results.report, results.export),
        *(tracking.ui, tracking.sync),
    ),
    "Detached sweeps on a cluster": (jobs.submit, jobs.jobs, jobs.logs, jobs.stop, jobs.fetch),
}


class _PlainFlags:
    """Typer shows a flag's type, as in `--json <bool>`, as if the flag took a value."""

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
            name = command.__name__.partition("_")[0]
            app.command(name, cls=_Command, rich_help_panel=group)(command)
    return app


def _show_warning(message: Warning | str, *details: object, **more_details: object) -> None:
    print_warning(message)


def main() -> None:
    """Typer itself exits with 2 for a wrong option and with 130 on Ctrl-C."""
    # Loading the libraries makes millions of objects that last. Searching them for cycles, as they
    # load and again at the exit, would take a tenth of a report's time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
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
