"""`gep export`: write tuned parameter sets to a file."""

from pathlib import Path
from typing import Annotated

import typer

from sweeps.cli.output import JsonOption, print_json, stdout
from sweeps.cli.status import FolderArgument


def command(
    folder: FolderArgument,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Ends in .toml, .json, .yaml or .csv.")],
    algorithm: Annotated[
        str | None,
        typer.Option(metavar="A", help="Only this one. Without it: all that were tuned."),
    ] = None,
    trial: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="This trial instead of the winner, such as one from the front of cost and CPU "
            "time that `gep status` lists.",
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Write the tuned parameters, with where they came from, for `gep solve --params FILE`."""
    from dashboards.wording import printable
    from gep_core.parameter_sets import write_parameter_sets
    from sweeps.export import choose_sets
    from sweeps.ledger import open_ledger

    with open_ledger(folder) as view:
        sets = choose_sets(view, algorithm, trial)
    write_parameter_sets(sets, out)
    if as_json:
        print_json([each.model_dump(mode="json") for each in sets])
        return
    for each in sets:
        stdout.print(printable(f"{each.algorithm}: {each.verdict}"), soft_wrap=True)
    stdout.print(f"Wrote {out}. `gep solve SCENARIO --params FILE` reads it.", soft_wrap=True)
