"""`gep generate`, which writes a made-up scenario."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from dashboards.phrases import counted
from gep_core.errors import InputError
from sweeps.cli.output import JsonOption, print_json, say, spinner


def generate(
    kind: Annotated[
        str, typer.Option(metavar="NAME", help="thermal, hydro, hourly, closures or futures.")
    ] = "thermal",
    size: Annotated[
        int, typer.Option(metavar="N", help="About how many variables a plan has: 10 to 1,000.")
    ] = 60,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same file.")] = 1,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The file to write. By default KIND-SIZE-seed-N.toml."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Write a made-up scenario of some kind and size, which has a feasible plan.

    Nothing is overwritten. For results that others can compare, use the benchmark suite.
    """
    from gep_core.io.generating import generate_scenario
    from gep_core.suite.size import count_variables
    from gep_core.support.atomic import write_atomically
    from gep_core.support.paths import writing_to

    if out and out.suffix.lower() != ".toml":
        raise InputError(f"{out} cannot be a scenario file. Give a name such as system.toml.")
    with spinner("Building a feasible plan"):
        text, scenario, feasible = generate_scenario(kind, size, seed)
    path = out or Path(f"{scenario.name}.toml")
    with writing_to(path):
        if path.exists() or path.is_symlink():
            raise InputError(f"{path} exists. Give another name with --out.")
        write_atomically(path, text)
    variables = count_variables(scenario)
    if as_json:
        known = {"name": scenario.name, "digest": scenario.digest, "variables": variables}
        print_json({"file": str(path), **known, "plan": feasible.plan, "cost": feasible.cost})
        return
    say(
        f"Wrote {path}: {variables:,} variables, over {counted(scenario.stage_count, 'stage')}.",
        f"  gep solve {shlex.quote(str(path))}",
    )
