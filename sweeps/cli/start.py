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
        Path | None,
        typer.Option(
            metavar="TABLE",
            help="With --from: a year or more of load. 'load-*.csv' joins files.",
        ),
    ] = None,
    algorithm: Annotated[
        str | None,
        typer.Option(metavar="hbmo", help="HBMO as a Python file to edit, in place of a scenario."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Write a commented sweep file and scenario to edit.

    With --from the scenario reads your tables as they are, and marks what you must still give.
    Where they can be read in several ways, it lists those ways and leaves the choice to you.
    """
    if plants is None and (load or sheet):
        raise InputError("--load and --sheet go with a plant list. Add --from TABLE.")
    if plants and hourly:
        raise InputError("--hourly writes a made-up system. With --from, give --load TABLE.")
    if algorithm not in (None, "hbmo"):
        raise InputError(f"--algorithm is {algorithm!r}. Only hbmo can be written as a file.")
    if algorithm and (plants or hourly):
        raise InputError("--algorithm writes no scenario. Use another folder for that.")
    sweep, own = folder / "sweep.toml", folder / ("my_hbmo.py" if algorithm else "my-system.toml")
    starter = "starter_hourly.toml" if hourly or load else "starter.toml"
    try:
        if taken := [str(path) for path in (sweep, own) if path.exists() or path.is_symlink()]:
            raise InputError(f"{' and '.join(taken)}: already there. Name another folder.")
        if plants:
            content, explanation, summary = _draft(folder, plants, sheet, load)
        else:
            source = files("gep_core.io.scenario_file") / starter
            if algorithm:
                source = files("sweeps.sweep_file") / "starter_hbmo.py"
                starter = "starter_hbmo.toml"
            content, explanation, summary = source.read_bytes(), [], {}
        folder.mkdir(parents=True, exist_ok=True)
        sweep.write_bytes((files("sweeps.sweep_file") / starter).read_bytes())
        own.write_bytes(content)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. Name a folder you can write to.") from None
    if as_json:
        print_json(
            {"algorithm" if algorithm else "scenario": str(own), "sweep": str(sweep)} | summary
        )
        return
    say(*map(printable, explanation), f"Wrote {own} and {sweep}. Edit them, and then:")
    for words in (
        ["check", sweep if algorithm else own],
        ["solve", "park-14", "--algorithm", own]
        if algorithm
        else ["evaluate" if plants else "solve", own],
        ["sweep", sweep, "--out", folder / "runs"],
    ):
        say(f"  gep {shlex.join(map(str, words))}")
    if not (hourly or plants or algorithm):
        say("For hourly load, water, storage and a CO2 cap, start from `gep init FOLDER --hourly`.")
        say("For your own tables, start from `gep init FOLDER --from PLANTS --load LOAD`.")


def _draft(
    folder: Path, plants: Path, sheet: str | None, load: Path | None
) -> tuple[bytes, list[str], dict[str, object]]:
    """Drafts a scenario from the tables. Returns the file, and a summary as lines and as JSON."""
    from gep_core.io.drafting import draft_scenario, stage_years
    from gep_core.io.drafting.fleet import PlantList
    from gep_core.io.drafting.load import LoadTable
    from gep_core.io.drafting.text import describe_reading, setting_of
    from gep_core.io.scenario_file.blanks import BLANK, describe_blanks

    fleet = PlantList(plants, sheet, stage_years())
    draft = draft_scenario(folder, fleet, LoadTable(load) if load else None)
    blanks = describe_blanks(tomllib.loads(draft.text))
    by = " and ".join(map(repr, fleet.technologies.by))
    is_provisional = draft.capacity_mw is None
    sections = {
        "Columns": [f"{key}: {heading!r}" for key, heading in draft.columns.items()],
        "Not used": [", ".join(map(repr, draft.unused_columns))] * bool(draft.unused_columns),
        "Technologies" + f", by {by}" * bool(by) + " (provisional)" * is_provisional: (
            fleet.technologies.lines()
        ),
        "Check these": draft.notes,
        "Questions, each to answer with one of its lines": [
            line
            for each in draft.questions
            for line in (each.text, *(f"  {describe_reading(one)}" for one in each.readings))
        ],
        f'Still to give, marked "{BLANK}"': blanks,
    }
    explanation = []
    for title, lines in sections.items():
        explanation += [f"{title}:", *(f"  {line}" for line in lines), ""] if lines else []
    questions = [
        {
            "key": ".".join(each.key),
            "question": each.text,
            "readings": [
                {"setting": setting_of(one), "meaning": one.meaning, "mw": next(iter(one.mw), None)}
                for one in each.readings
            ],
        }
        for each in draft.questions
    ]
    summary: dict[str, object] = {
        "capacity_mw": draft.capacity_mw,
        "peak_mw": draft.peak_mw,
        "questions": questions,
        "columns": draft.columns,
        "unused_columns": draft.unused_columns,
        "notes": draft.notes,
        "blanks": blanks,
    }
    return draft.text.encode(), explanation, summary


def list_builtins(as_json: JsonOption = False) -> None:
    """Show the built-in scenarios, and the algorithms with their parameters and ranges."""
    from dashboards.terminal.catalog import catalog_view
    from gep_core import suite
    from gep_core.io.scenario_file.loading import builtin_names, load_scenario
    from gep_core.search.catalog import builtin_algorithms

    scenarios = [load_scenario(name) for name in builtin_names()]
    algorithms = builtin_algorithms()
    if not as_json:
        print_view(catalog_view(scenarios, algorithms))
        stdout.print("\nWith the pymoo extra: pymoo-ga, pymoo-de and pymoo-pso.")
        stdout.print("With the mealpy extra: any of its classes, as in mealpy:OriginalGWO.")
        stdout.print("\nThe benchmark suite's sets, for the scenarios of a sweep file:")
        for name, members in suite.sets().items():
            stdout.print(f"suite:{name}: {', '.join(members)}")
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
            "suite": {f"suite:{name}": members for name, members in suite.sets().items()},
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
