"""`gep evaluate`: price one plan."""

import re
from typing import TYPE_CHECKING, Annotated

import typer

from dashboards.wording import counted, millions
from gep_core.errors import InputError
from sweeps.cli.output import JsonOption, print_json, print_view, print_warning, spinner, stdout

if TYPE_CHECKING:
    from gep_core.model.priced_plan import PricedPlan
    from gep_core.scenario import Scenario
    from gep_core.search.result import ExactGridCheck

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or a name from `gep list`.")
]


def command(
    name_or_path: ScenarioArgument,
    plan: Annotated[
        str | None,
        typer.Option(
            metavar="UNITS",
            help="Units of each candidate, with / between stages, as in "
            "1,4,2,0,0/2,3,1,0,0/0,3,0,0,0. Without it, nothing is built.",
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Price a plan: its cost, its reliability and each limit that it breaks."""
    from dataclasses import asdict

    from gep_core.scenario import load_scenario

    scenario = load_scenario(name_or_path)
    units = None if plan is None else parse_plan(plan, scenario)

    from gep_core.model.pricing import evaluate
    from gep_core.search.harness import on_exact_grid

    with spinner("Pricing"):
        priced = evaluate(scenario, units)
        exact = on_exact_grid(scenario, priced)
    if as_json:
        print_json(asdict(priced) | {"exact_grid": exact and asdict(exact)})
    else:
        stdout.print(scenario.name, style="bold")
        print_plan(scenario, priced, exact)
    warn_of_grid(priced, exact)


def parse_plan(text: str, scenario: "Scenario") -> list[list[int]]:
    names = [plant.name for plant in scenario.candidate]
    stages = [stage.split(",") if stage.strip() else [] for stage in text.split("/")]
    mistakes = []
    if len(stages) != scenario.stage_count:
        mistakes.append(f"it has {counted(len(stages), 'stage')}")
    for number, counts in enumerate(stages, start=1):
        if len(counts) != len(names):
            mistakes.append(f"stage {number} has {counted(len(counts), 'number')}")
        mistakes += [
            f"{count.strip()!r} in stage {number} is not a whole number of units"
            for count in counts
            if not re.fullmatch(r"\d{1,9}", count.strip())
        ]
    if not mistakes:
        return [list(map(int, counts)) for counts in stages]
    remedy = (
        f"needs {scenario.stage_count} stages with / between them, each with {len(names)} "
        f"numbers, for {', '.join(names)}."
        if names
        else "has no candidates. Leave --plan out."
    )
    raise InputError(f"--plan {text[:200]!r}: {'; '.join(mistakes[:5])}. {scenario.name} {remedy}")


def print_plan(scenario: "Scenario", priced: "PricedPlan", exact: "ExactGridCheck | None") -> None:
    from dashboards.terminal.plan import plan_view

    print_view(plan_view(scenario, priced))
    if priced.grid_step_mw is not None:
        stdout.print(f"These figures are from a grid step of {priced.grid_step_mw:g} MW.")
    if exact:
        verdict = "feasible" if exact.feasible else "infeasible"
        stdout.print(f"On the exact grid: ${millions(exact.cost)} million, and {verdict}.")


def warn_of_grid(priced: "PricedPlan", exact: "ExactGridCheck | None") -> None:
    if priced.grid_step_mw is not None and exact is None:
        print_warning("The exact grid has too many points, so the plan was not priced on it.")
    elif exact and priced.feasible and not exact.feasible:
        print_warning(
            f"The plan breaks the LOLP limit on the exact grid, though not on the grid of "
            f"{priced.grid_step_mw:g} MW. Lower simulation.grid_step_mw."
        )
