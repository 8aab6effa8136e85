"""`gep init`, which writes starter files, and `gep list`, which shows what is built in."""

import shlex
import tomllib
from dataclasses import asdict
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from dashboards.escaping import printable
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
    plants: Annotated[
        Path | None,
        typer.Option("--from", metavar="TABLE", help="Your plant list: a CSV file or a workbook."),
    ] = None,
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="The worksheet of the plant list.")
    ] = None,
    load: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="With --from: a year or more of load.")
    ] = None,
) -> None:
    """Write a commented sweep file and scenario to edit.

    With --from the scenario reads your tables as they are, and marks what you must still give.
    """
    if plants is None and (load or sheet):
        raise InputError("--load and --sheet go with a plant list. Add --from TABLE.")
    if plants and hourly:
        raise InputError("--hourly writes a made-up system. With --from, give --load TABLE.")
    sweep, scenario = folder / "sweep.toml", folder / "my-system.toml"
    starter = "starter_hourly.toml" if hourly or load else "starter.toml"
    try:
        if taken := [str(path) for path in (sweep, scenario) if path.exists() or path.is_symlink()]:
            raise InputError(f"{' and '.join(taken)}: already there. Name another folder.")
        if plants:
            system, explanation = _draft(folder, plants, sheet, load)
        else:
            system, explanation = (files("gep_core.io.scenario_file") / starter).read_bytes(), []
        folder.mkdir(parents=True, exist_ok=True)
        sweep.write_bytes((files("sweeps.sweep_file") / starter).read_bytes())
        scenario.write_bytes(system)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. Name a folder you can write to.") from None
    say(*map(printable, explanation), f"Wrote {scenario} and {sweep}. Edit them, and then:")
    for words in (
        ["check", scenario],
        ["evaluate" if plants else "solve", scenario],
        ["sweep", sweep, "--out", folder / "runs"],
    ):
        say(f"  gep {shlex.join(map(str, words))}")
    if not hourly and not plants:
        say("For hourly load, water, storage and a CO2 cap, start from `gep init FOLDER --hourly`.")
        say("For your own tables, start from `gep init FOLDER --from PLANTS --load LOAD`.")


def _draft(
    folder: Path, plants: Path, sheet: str | None, load: Path | None
) -> tuple[bytes, list[str]]:
    """Drafts a scenario from the user's tables. Returns the file and lines that describe it."""
    from gep_core.io.drafting import draft_scenario, list_technologies
    from gep_core.io.drafting.fleet import PlantList
    from gep_core.io.drafting.load import LoadTable
    from gep_core.io.scenario_file.blanks import BLANK, describe_blanks

    fleet = PlantList(plants, sheet)
    draft = draft_scenario(folder, fleet, LoadTable(load) if load else None)
    sections = {
        "Columns": [f"{key}: {fleet.headings[key]!r}" for key in draft.keys_from_columns],
        f"Technologies, by {fleet.by!r}": list_technologies(fleet),
        "Check these": draft.notes,
        f'Still to give, marked "{BLANK}"': describe_blanks(tomllib.loads(draft.text)),
    }
    explanation = []
    for title, lines in sections.items():
        explanation += [f"{title}:", *(f"  {line}" for line in lines), ""] if lines else []
    return draft.text.encode(), explanation


def list_builtins(as_json: JsonOption = False) -> None:
    """Show the built-in scenarios, and the algorithms with their parameters and ranges."""
    from dashboards.terminal.catalog import catalog_view
    from gep_core.io.scenario_file.loading import builtin_names, load_scenario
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
