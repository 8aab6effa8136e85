"""`gep solve`: one run of one algorithm."""

import sys
from contextlib import redirect_stdout
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dashboards.wording import counted, percent, settings, significant
from gep_core.search.budget import DEFAULT_EVALUATIONS, Budget
from sweeps.cli.evaluate import ScenarioArgument, print_plan, warn_of_grid
from sweeps.cli.output import JsonOption, print_json, spinner, stdout

if TYPE_CHECKING:
    from gep_core.scenario import Scenario
    from gep_core.search.algorithm import Algorithm
    from gep_core.search.result import Result

_STOP = "Other limits; a run ends at the first that it reaches"
_STOP_REASONS = {
    "evaluations": "the budget was spent",
    "generations": "the generation limit ended it",
    "cpu_seconds": "the CPU-time limit ended it",
    "stall_evaluations": "the stall limit ended it",
    "finished": "it finished",
}


def command(
    name_or_path: ScenarioArgument,
    algorithm: Annotated[
        str | None,
        typer.Option(
            metavar="A",
            help="A name from `gep list`, your own FILE.py, or package.module:NAME. "
            "Without it: the one in --params, or else hbmo-memetic.",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same run.")] = 1,
    evaluations: Annotated[
        int, typer.Option(metavar="N", help="The budget, in plans priced.")
    ] = DEFAULT_EVALUATIONS,
    params: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Parameters from `gep export`.")
    ] = None,
    param: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="One parameter; repeat it. Overrides --params."),
    ] = None,
    generations: Annotated[
        int | None, typer.Option(metavar="N", help="Most generations.", rich_help_panel=_STOP)
    ] = None,
    cpu_seconds: Annotated[
        float | None, typer.Option(metavar="S", help="Most CPU time.", rich_help_panel=_STOP)
    ] = None,
    stall_evaluations: Annotated[
        int | None,
        typer.Option(metavar="N", help="Most evaluations without a gain.", rich_help_panel=_STOP),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Run one algorithm once, and show the best plan that it finds.

    With the scenario, parameters, seed and budget of a row of `gep results`, it repeats that run.
    """
    from gep_core.scenario import load_scenario
    from sweeps.cli.algorithm_options import choose_algorithm, reporting_faults

    scenario = load_scenario(name_or_path)
    budget = Budget(evaluations, generations, cpu_seconds, stall_evaluations)
    chosen, values = choose_algorithm(algorithm, params, param or [])

    from gep_core.search.harness import run_replica

    # A user's algorithm may print, and standard output must hold the result alone.
    with spinner("Searching"), redirect_stdout(sys.stderr):
        with reporting_faults(chosen):
            result = run_replica(scenario, chosen, values, seed, budget)
        gap = _gap(scenario, chosen, result)
    _show(scenario, result, gap, as_json)


def _show(scenario: "Scenario", result: "Result", gap: float | None, as_json: bool) -> None:
    from gep_core.exact import explain_infeasibility
    from gep_core.model.pricing import evaluate

    priced = evaluate(scenario, result.plan)
    obstacle = None if result.feasible else explain_infeasibility(scenario)
    if as_json:
        print_json(asdict(priced) | asdict(result) | {"gap": gap, "infeasibility": obstacle})
    else:
        _print_run(scenario, result)
        print_plan(scenario, priced, result.exact_grid)
        for line in _conclusion(scenario, result, gap, obstacle):
            stdout.print(line, soft_wrap=True)
    warn_of_grid(priced, result.exact_grid)


def _gap(scenario: "Scenario", algorithm: "Algorithm", result: "Result") -> float | None:
    from gep_core.exact import find_reference
    from gep_core.search.exact_search import ALGORITHM as EXACT

    if not result.feasible:
        return None
    # The solver's own result is the optimum, however long it took to prove.
    return 0.0 if algorithm is EXACT else find_reference(scenario, quick=True).gap(result.cost)


def _print_run(scenario: "Scenario", result: "Result") -> None:
    stdout.print(f"{result.algorithm} on {scenario.name}, seed {result.seed}", style="bold")
    if result.params:
        stdout.print(settings(result.params), soft_wrap=True)
    stdout.print(
        f"{counted(result.evaluations, 'evaluation')} in {significant(result.cpu_seconds)} s of "
        f"CPU time; {_STOP_REASONS[result.stopped_by]}."
    )


def _conclusion(
    scenario: "Scenario", result: "Result", gap: float | None, obstacle: str | None
) -> list[str]:
    from dashboards.terminal.plan import plan_text

    lines = [f"Plan: {plan_text(result.plan)}"] if scenario.candidate else []
    optimum = "the proven optimum" + " on this grid" * (result.grid_step_mw is not None)
    if obstacle:
        lines.append(f"No plan can be feasible. {obstacle}")
    elif not result.feasible:
        lines.append("The run found no feasible plan; this is its nearest. Try more --evaluations.")
    elif gap is not None and scenario.candidate:
        lines.append(
            f"Gap: {percent(gap)} above {optimum}." if gap > 1e-12 else f"This is {optimum}."
        )
    return lines
