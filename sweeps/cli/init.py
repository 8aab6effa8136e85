"""`gep init`: write a sweep file and a scenario to edit."""

import shlex
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from gep_core.errors import InputError
from sweeps.cli.output import stdout


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="[FOLDER]", help="Made if need be; nothing is overwritten.")
    ] = Path(),
) -> None:
    """Write a commented sweep file and scenario to edit."""
    sweep, scenario = folder / "sweep.toml", folder / "my-system.toml"
    templates = {
        sweep: files("sweeps.sweep_file") / "starter.toml",
        scenario: files("gep_core.scenario") / "starter.toml",
    }
    try:
        if taken := [str(path) for path in templates if path.exists() or path.is_symlink()]:
            raise InputError(f"{' and '.join(taken)}: already there. Name another folder.")
        folder.mkdir(parents=True, exist_ok=True)
        for path, template in templates.items():
            path.write_bytes(template.read_bytes())
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. Name a folder you can write to.") from None
    stdout.print(f"Wrote {scenario} and {sweep}. Edit them, and then:", soft_wrap=True)
    for words in (
        ["check", scenario],
        ["solve", scenario],
        ["sweep", sweep, "--out", folder / "runs"],
    ):
        stdout.print(f"  gep {shlex.join(map(str, words))}", soft_wrap=True)
