"""`gep init` and `gep list`: files to edit, and what is built in."""

import shlex
from dataclasses import asdict
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from gep_core.errors import InputError
from sweeps.cli.output import JsonOption, print_json, print_view, say, stdout


def init(
    folder: Annotated[
        Path, typer.Argument(metavar="[FOLDER]", help="Made if need be; nothing is overwritten.")
    ] = Path(),
    hourly: Annotated[
        bool,
        typer.Option(
            "--hourly",
            help="A system with hourly load, water, wind, solar, a battery and a CO2 cap.",
        ),
    ] = False,
) -> None:
    """Write a commented sweep file and scenario to edit."""
    sweep, scenario = folder / "sweep.toml", folder / "my-system.toml"
    starter = "starter_hourly.toml" if hourly else "starter.toml"
    templates = {
        sweep: files("sweeps.sweep_file") / starter,
        scenario: files("gep_core.scenario") / starter,
    }
    try:
        if taken := [str(path) for path in templates if path.exists() or path.is_symlink()]:
            raise InputError(f"{' and '.join(taken)}: already there. Name another folder.")
        folder.mkdir(parents=True, exist_ok=True)
        for path, template in templates.items():
            path.write_bytes(template.read_bytes())
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. Name a folder you can write to.") from None
    say(f"Wrote {scenario} and {sweep}. Edit them, and then:")
    for words in (
        ["check", scenario],
        ["solve", scenario],
        ["sweep", sweep, "--out", folder / "runs"],
    ):
        say(f"  gep {shlex.join(map(str, words))}")
    if not hourly:
        say("For hourly load, water, storage and a CO2 cap, start from `gep init FOLDER --hourly`.")


def list_builtins(as_json: JsonOption = False) -> None:
    """Show the built-in scenarios, and the algorithms with their parameters and ranges."""
    from dashboards.terminal.catalog import catalog_view
    from gep_core.scenario import builtin_names, load_scenario
    from gep_core.search.catalog import builtin_algorithms

    scenarios = [load_scenario(name) for name in builtin_names()]
    algorithms = builtin_algorithms()
    if not as_json:
        print_view(catalog_view(scenarios, algorithms))
        stdout.print("\nWith the pymoo extra: pymoo-ga, pymoo-de and pymoo-pso.")
        return
    print_json(
        {
            "scenarios": [
                {
                    "name": scenario.name,
                    "description": scenario.description,
                    "stages": scenario.stage_count,
                    "hourly": scenario.demand.hourly is not None,
                    "candidates": [plant.name for plant in scenario.candidate],
                }
                for scenario in scenarios
            ],
            "algorithms": [
                {
                    "name": algorithm.name,
                    "summary": algorithm.summary,
                    "parameters": [asdict(parameter) for parameter in algorithm.parameters],
                }
                for algorithm in algorithms
            ],
        }
    )
