"""`gep evaluate`, `gep credit` and `gep solve`: examine one plan, or search for one."""

import math
import re
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.text import Text

from dashboards.numbers import millions, percent
from dashboards.operation import stage_context
from dashboards.phrases import counted, settings
from dashboards.terminal.streams import printing_to_stderr
from gep_core.errors import InputError, InputWarning
from gep_core.search.budget import DEFAULT_EVALUATIONS, Budget
from gep_core.support.wording import significant
from sweeps.cli.output import (
    JsonOption,
    print_json,
    print_view,
    print_warning,
    say,
    spinner,
    stderr,
    stdout,
)
from sweeps.cli.pictures import EnergyMixOption, HardestWeekOption, PictureFiles, TreeOption
from sweeps.cli.plan_reports import ReportOption, check_reports, write_reports

if TYPE_CHECKING:
    from gep_core.exact import Reference
    from gep_core.problem.plan import Plans, PricedPlan
    from gep_core.scenario import Scenario
    from gep_core.search.algorithm import Algorithm
    from gep_core.search.result import ExactGridCheck, Progress, Result
    from sweeps.cli.decisions import Advice

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or a name from `gep list`.")
]
PlanOption = Annotated[
    str | None,
    typer.Option(
        metavar="UNITS|FILE.json",
        help="Units of each candidate and then of each plant that may retire, with / between "
        "stages, as in 1,4,2,0,0/2,3,1,0,0/0,3,0,0,0; or what `gep solve --json` wrote. "
        "Without it, nothing is built.",
    ),
]
ShownFutureOption = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="Show and draw this future of the plan stage by stage."),
]
FutureOption = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="With futures, the one to take. Without it, the likeliest."),
]

_STOP = "Other limits; a run ends at the first that it reaches"
_STOP_REASONS = {
    "evaluations": "the budget was spent",
    "generations": "the generation limit ended it",
    "cpu_seconds": "the CPU-time limit ended it",
    "stall_evaluations": "the stall limit ended it",
    "finished": "it finished",
    "interrupted": "it was interrupted",
}
_INTERRUPTED = 130
_NOTICEABLE_SECONDS = 0.1


def evaluate(
    name_or_path: ScenarioArgument,
    plan: PlanOption = None,
    report: ReportOption = None,
    future: ShownFutureOption = None,
    tree: TreeOption = None,
    energy_mix: EnergyMixOption = None,
    hardest_week: HardestWeekOption = None,
    as_json: JsonOption = False,
) -> None:
    """Price a plan: its cost, reliability, energy and CO2, and each limit that it breaks."""
    scenario = _load(name_or_path, report or [])
    units = None if plan is None else parse_plan(plan, scenario)
    pictures = PictureFiles(energy_mix, hardest_week, tree)
    pictures.check(scenario)
    _check_future(scenario, future)

    from dashboards.terminal.decision import steps_view
    from gep_core.problem import evaluation
    from gep_core.search.harness import on_exact_grid
    from sweeps.cli.decisions import Advice

    with spinner("Pricing"):
        priced = evaluation.evaluate(scenario, units)
        exact = on_exact_grid(scenario, priced)
        advice = Advice(scenario, priced)
        advice.add_binding()
    if as_json:
        print_json(_as_document(advice) | {"exact_grid": exact and asdict(exact)})
    else:
        stdout.print(scenario.name, style="bold")
        if plan is not None:
            print_view(steps_view(scenario, priced))
        _print_plan(advice, exact, future)
    for caution in (cautions := list(_step_warnings(scenario, priced, exact))):
        print_warning(caution)
    pictures.write(scenario, priced, future)
    if report:
        gap = ["Only a feasible plan has a gap to the optimum."]
        if priced.feasible:
            with spinner("Searching for a lower bound"):
                gap = _gap_lines(scenario, priced, _quick_reference(scenario))
        method = ["This plan was evaluated as it was given, without a search."]
        _write_reports(report, advice, exact, future, gap, method, cautions)


def _load(name_or_path: str, reports: list[Path]) -> "Scenario":
    from gep_core.io.scenario_file.loading import read_scenario

    reading = read_scenario(name_or_path)
    for warning in reading.warnings:
        warnings.warn(warning, InputWarning, stacklevel=2)
    check_reports(reports, reading)
    return reading.scenario


def _write_reports(
    paths: list[Path],
    advice: "Advice",
    exact: "ExactGridCheck | None",
    future: str | None,
    gap: list[str],
    method: list[str],
    cautions: list[str],
) -> None:
    from dashboards.plan_report.sections import Findings
    from dashboards.shown_plan import ShownPlan

    findings = Findings(
        " ".join(gap) or "No optimum or lower bound is proven, so the plan's gap is not known.",
        [*method, *_step_lines(advice.scenario, advice.priced, exact)],
        cautions,
        advice.binding,
        advice.savings,
        advice.within,
    )
    write_reports(paths, ShownPlan.of(advice.scenario, advice.priced), findings, future)


def credit(
    name_or_path: ScenarioArgument,
    plan: PlanOption = None,
    future: FutureOption = None,
    as_json: JsonOption = False,
) -> None:
    """Compute each candidate's capacity credit by stage, beside the one that the file assumes.

    It is the effective load-carrying capability: the load, added to every hour, that one more
    unit carries at equal unserved energy.
    """
    from gep_core.io.scenario_file.loading import load_scenario

    scenario = load_scenario(name_or_path)
    if not scenario.candidate:
        raise InputError(f"{scenario.name} has no candidates to credit. Add [[candidate]] tables.")
    given = None if plan is None else parse_plan(plan, scenario)

    from dashboards.terminal.credits import credit_cautions, credits_view
    from gep_core.analysis.capacity_credits import compute_capacity_credits
    from gep_core.io.plans import one_future
    from gep_core.problem.decisions import checked_plan

    future, scenario, own, note = one_future(scenario, given, future)
    units = checked_plan(scenario, own).tolist()
    with spinner("Simulating"):
        stages = compute_capacity_credits(scenario, units)
    cautions = [*filter(None, [note]), *credit_cautions(scenario, stages)]
    if scenario.simulation.grid_step_mw is not None:
        cautions.append("These figures are from the capacity step that grid_step_mw sets.")
    if as_json:
        rows = [asdict(stage) | stage_context(scenario, stage.stage - 1) for stage in stages]
        simulated = {"scenario": scenario.name, "future": future, "plan": units}
        print_json(simulated | {"stages": rows, "notes": cautions})
        return
    stdout.print(scenario.name + ", with nothing built" * (plan is None), style="bold")
    print_view(credits_view(scenario, stages))
    for caution in cautions:
        say("", caution)


def _as_document(advice: "Advice") -> dict[str, object]:
    from gep_core.operation.inventory import planned_plants
    from gep_core.scenario.schema import each_future

    def of_one(own: "Scenario", one: "PricedPlan") -> dict[str, object]:
        # A limit that futures change has no one value beside the means.
        stages = [
            asdict(stage) | stage_context(own, index, limits=not own.future)
            for index, stage in enumerate(one.stages)
        ]
        return asdict(replace(one, stages=(), futures={})) | {"stages": stages}

    scenario, priced, binding = advice.scenario, advice.priced, advice.binding
    chances = scenario.futures
    return of_one(scenario, priced) | {
        "columns": [plant.name for plant in planned_plants(scenario)],
        "binding_limits": binding and list(map(asdict, binding.limits)),
        "futures": {
            name: {"probability": chances[name]} | of_one(own, priced.futures[name])
            for name, own in each_future(scenario)
        },
    }


def _check_future(scenario: "Scenario", name: str | None) -> None:
    """Refuses an unknown name before any long work."""
    if name is not None:
        scenario.for_future(name)


def parse_plan(text: str, scenario: "Scenario") -> "Plans":
    from gep_core.io.plans import read_plan
    from gep_core.operation.inventory import planned_plants

    if text.lower().endswith(".json"):
        return read_plan(text, scenario)
    names = [plant.name for plant in planned_plants(scenario)]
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
        return tuple(tuple(map(int, counts)) for counts in stages)
    remedy = (
        f"needs {scenario.stage_count} stages with / between them, each with {len(names)} "
        f"numbers, for {', '.join(names)}."
        + " For a plan by future, give a FILE.json."
        * bool(scenario.future)
        if names
        else "has no candidates. Leave --plan out."
    )
    raise InputError(f"--plan {text[:200]!r}: {'; '.join(mistakes[:5])}. {scenario.name} {remedy}")


def _print_plan(advice: "Advice", exact: "ExactGridCheck | None", future: str | None) -> None:
    from dashboards.terminal.plan import plan_view

    scenario, priced = advice.scenario, advice.priced
    differing = None if _is_exact(priced, exact) else exact
    print_view(plan_view(scenario, priced, differing, future, advice.binding))
    say(*_step_lines(scenario, priced, exact))


def _is_exact(priced: "PricedPlan", exact: "ExactGridCheck | None") -> bool:
    lolp = tuple(stage.lolp for stage in priced.stages)
    return exact is not None and (exact.lolp, exact.cost) == (lolp, priced.cost)


def _step_lines(
    scenario: "Scenario", priced: "PricedPlan", exact: "ExactGridCheck | None"
) -> Iterator[str]:
    """How a coarse capacity step bears on the figures."""
    from gep_core.operation.discretisation import refined_step_w

    if _is_exact(priced, exact):
        yield f"The capacity step of {priced.grid_step_mw:g} MW gives exact figures for this plan."
        return
    if (step_mw := priced.grid_step_mw) is not None:
        asked_mw = scenario.simulation.grid_step_mw
        why = f": {asked_mw:g} MW is too coarse for so many units" * bool(refined_step_w(scenario))
        yield f"These figures are from a capacity step of {step_mw:g} MW{why}."
    if exact:
        verdict = "feasible" if exact.feasible else "infeasible"
        yield (
            f"At {exact.step_name}: ${millions(exact.cost)} million, and {verdict}. That took "
            f"{significant(exact.cpu_seconds or 0)} s of CPU time"
            + ("; the exact step would take too long." if exact.inexact_step_mw else ".")
        )


def _step_warnings(
    scenario: "Scenario", priced: "PricedPlan", exact: "ExactGridCheck | None"
) -> Iterator[str]:
    if priced.grid_step_mw is None:
        return
    from gep_core.problem.exact_step import at_exact_step
    from gep_core.problem.limits import limits_energy

    though = f"though not at {priced.grid_step_mw:g} MW. Lower simulation.grid_step_mw."
    if exact is None and at_exact_step(scenario) is None:
        yield "The exact capacity step is too fine, so the plan was not priced at it."
    elif exact is None:
        yield (
            "The plan was not priced at the exact capacity step, which would take too long. For "
            "that, remove simulation.grid_step_mw and give the plan to `gep evaluate`."
        )
    elif priced.feasible and not exact.feasible:
        limit = "a limit" if limits_energy(scenario) else "the LOLP limit"
        yield f"The plan breaks {limit} at {exact.step_name}, {though}"
    elif exact.feasible and not priced.feasible:
        yield f"The plan keeps every limit at {exact.step_name}, {though}"
    elif (worst := max(stage.lolp for stage in priced.stages)) > 1.1 * max(exact.lolp) + 1e-9:
        yield (
            f"The step of {priced.grid_step_mw:g} MW gives an LOLP of up to {worst:.3g}, and "
            f"{exact.step_name} {max(exact.lolp):.3g}, so a search may build too much. Lower "
            "simulation.grid_step_mw."
        )


def solve(
    name_or_path: ScenarioArgument,
    algorithm: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="A name from `gep list`, your own FILE.py, or package.module:NAME. "
            "Without it: the one in --params, or else hbmo-memetic.",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same run.")] = 1,
    evaluations: Annotated[
        int, typer.Option(metavar="N", help="The budget: how many plans the search may price.")
    ] = DEFAULT_EVALUATIONS,
    params: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Parameters from `gep export`.")
    ] = None,
    param: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="One parameter; repeat it. Overrides --params."),
    ] = None,
    generations: Annotated[
        int | None,
        typer.Option(metavar="N", help="Stop after N generations.", rich_help_panel=_STOP),
    ] = None,
    cpu_seconds: Annotated[
        float | None,
        typer.Option(metavar="S", help="Stop after S s of CPU time.", rich_help_panel=_STOP),
    ] = None,
    stall_evaluations: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Stop after N evaluations without a gain.", rich_help_panel=_STOP
        ),
    ] = None,
    within: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE",
            help="Show what all plans within this share of the optimum have in common; 0.01 is 1%.",
        ),
    ] = None,
    savings: Annotated[
        bool | None,
        typer.Option(
            "--savings/--no-savings",
            help="With futures: solve again, to show what adapting and knowing the future save. "
            "By default it does, but solves at most 50 futures alone.",
            show_default=False,
        ),
    ] = None,
    report: ReportOption = None,
    future: ShownFutureOption = None,
    tree: TreeOption = None,
    energy_mix: EnergyMixOption = None,
    hardest_week: HardestWeekOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run one algorithm once, and show the best plan that it finds.

    With futures, closures or construction times, it leads with what to order and close now.
    With the scenario, parameters, seed and budget of a row of `gep results`, it repeats that run.
    Ctrl-C ends the search, and shows the best plan so far.
    """
    from sweeps.cli.algorithm_options import choose_algorithm, reporting_faults

    scenario = _load(name_or_path, report or [])
    budget = Budget(evaluations, generations, cpu_seconds, stall_evaluations)
    chosen, values = choose_algorithm(algorithm, params, param or [])
    pictures = PictureFiles(energy_mix, hardest_week, tree)
    pictures.check(scenario)
    _check_future(scenario, future)
    if within is not None and not 0 <= within < math.inf:
        raise InputError(f"--within is {within:g}. Give a share from 0 up, such as 0.01 for 1%.")
    if within is not None and within >= 1:
        print_warning(f"--within {within:g} is {100 * within:g}%. For 1%, write 0.01.")

    from dashboards.terminal.run import agreement_line, start_gaps
    from gep_core.exact import Reference
    from gep_core.exact.binding import default_floor_warning, has_default_floor
    from gep_core.search.harness import run_search
    from sweeps.cli.decisions import Advice

    reference, result, lacking = Reference(status="unknown"), None, "its gap is not known"
    try:
        # A user's algorithm may print, and standard output must hold the result alone.
        with spinner("Searching") as status, printing_to_stderr():

            def watch(read: "Callable[[], Progress]") -> None:
                status.update(_LiveProgress(read, evaluations))

            with reporting_faults(chosen):
                result, priced, interrupt = run_search(
                    scenario, chosen, values, seed, budget, watch
                )
                advice = Advice(scenario, priced)
            if not interrupt:
                advice.add_binding()
                proof = "a lower bound" if result.feasible else "why no plan is feasible"
                status.update(f"Searching for {proof}. Ctrl-C skips this, and shows the plan.")
                reference = _reference(scenario, chosen, result)
                lacking = "its savings or ranges are left out"
                if savings is not False:
                    # A search often ends by itself, far within its budget. `exact` spends none.
                    spent = budget.evaluations if result.evaluations <= 1 else result.evaluations
                    effort = replace(budget, evaluations=spent)
                    advice.add_savings(reference, seed, effort, bool(savings), status)
                if within is not None:
                    advice.add_ranges(within, seed, status)
    except KeyboardInterrupt as caught:
        if result is None:
            stderr.print("Interrupted before there was a plan to show.")
            raise
        interrupt = caught
    agreement = list(filter(None, [agreement_line(result)]))
    gap = (
        _gap_lines(scenario, priced, reference)
        if result.feasible
        else _failure_lines(result, reference)
    )
    if as_json:
        findings = {
            "start_gaps": start_gaps(result),
            "gap": reference.gap(result.cost),
            "lower_bound": reference.lower_bound if result.feasible else None,
            "distance_to_bound": reference.distance_to_bound(result.cost),
            "infeasibility": reference.explanation if reference.status == "infeasible" else None,
            "interrupted": interrupt is not None,
        }
        print_json(_as_document(advice) | asdict(result) | findings | advice.as_document())
    elif advice.leads:
        stdout.print(scenario.name, style="bold")
        print_view(advice.view())
        _print_plan(advice, result.exact_grid, future)
        say("")
        _print_run(scenario, result)
        say(*_plan_line(scenario, result), *agreement, *gap)
    else:
        _print_run(scenario, result)
        print_view(advice.view())
        _print_plan(advice, result.exact_grid, future)
        say(*_plan_line(scenario, result), *agreement, *gap)
    if interrupt:
        is_cut_short = result.stopped_by == "interrupted"
        when = "this is the best plan so far" if is_cut_short else "the search had ended"
        cautions = [f"Interrupted: {when}, and {lacking}."]
        stderr.print(*cautions, soft_wrap=True)
    else:
        cautions = list(_step_warnings(scenario, priced, result.exact_grid))
        if has_default_floor(scenario):
            floor = default_floor_warning(scenario, priced.plan, priced.feasible, advice.binding)
            cautions += filter(None, [floor])
        for caution in cautions:
            print_warning(caution)
        pictures.write(scenario, priced, future)
    if report:
        run = f"It was found by {result.algorithm}, with seed {result.seed}: {_effort(result)}"
        _write_reports(report, advice, result.exact_grid, future, gap, [run, *agreement], cautions)
    if interrupt:
        raise typer.Exit(_INTERRUPTED)


class _LiveProgress:
    """The spinner's text. The spinner's own thread renders it afresh several times a second."""

    def __init__(self, read: "Callable[[], Progress]", most_evaluations: int) -> None:
        self._read, self._most_evaluations = read, most_evaluations
        self._started_at = time.monotonic()

    def __rich__(self) -> Text:
        from dashboards.terminal.run import progress_line

        progress = self._read()
        if progress.evaluations == 0:
            return Text("Searching")
        seconds = time.monotonic() - self._started_at
        return Text(progress_line(progress, self._most_evaluations, seconds))


def _reference(scenario: "Scenario", algorithm: "Algorithm", result: "Result") -> "Reference":
    """What a few seconds can prove, to measure the run by, or why it found no feasible plan."""
    from gep_core.exact import Reference, find_reference
    from gep_core.search.algorithms.exact import ALGORITHM as EXACT

    if not result.feasible:
        is_step_to_blame = result.exact_grid and result.exact_grid.feasible
        return Reference(status="unknown") if is_step_to_blame else find_reference(scenario)
    if algorithm is EXACT:
        # The solver's own result is the optimum, however long it took to prove.
        return Reference(status="optimal", optimum=result.cost)
    return _quick_reference(scenario)


def _quick_reference(scenario: "Scenario") -> "Reference":
    from gep_core.exact import Reference, find_reference, lower_bound

    reference = find_reference(scenario, quick=True)
    if reference.status == "unknown" and (bound := lower_bound(scenario, quick=True)):
        return Reference(status="bounded", lower_bound=bound)
    return reference


def _print_run(scenario: "Scenario", result: "Result") -> None:
    stdout.print(f"{result.algorithm} on {scenario.name}, seed {result.seed}", style="bold")
    if result.params:
        say(settings(result.params))
    stdout.print(_effort(result))
    if (result.check_seconds or 0) >= _NOTICEABLE_SECONDS:
        stdout.print(
            f"Evaluating its plan in full took another {significant(result.check_seconds or 0)} s."
        )


def _effort(result: "Result") -> str:
    return (
        f"{counted(result.evaluations, 'evaluation')} in {significant(result.cpu_seconds)} s of "
        f"CPU time; {_STOP_REASONS[result.stopped_by]}."
    )


def _plan_line(scenario: "Scenario", result: "Result") -> list[str]:
    from gep_core.operation.inventory import planned_plants
    from gep_core.problem.plan import plan_text

    by_future = "one for each future. Save it with --json > plan.json, for --plan plan.json."
    line = f"Plan: {by_future if scenario.future else plan_text(result.plan)}"
    return [line] if planned_plants(scenario) else []


def _failure_lines(result: "Result", reference: "Reference") -> list[str]:
    """For a run that found no feasible plan."""
    if reference.status == "infeasible":
        return [f"No plan can be feasible. {reference.explanation}"]
    if result.exact_grid and result.exact_grid.feasible:
        return [f"This plan is feasible at {result.exact_grid.step_name}."]
    lines = ["The run found no feasible plan; this is its nearest. Try more --evaluations."]
    if reference.status == "unknown" and reference.explanation and result.grid_step_mw:
        lines.append(reference.explanation)
    return lines


def _gap_lines(scenario: "Scenario", priced: "PricedPlan", reference: "Reference") -> list[str]:
    """For a feasible plan. Empty if nothing is proven."""
    from gep_core.operation.inventory import planned_plants

    if not planned_plants(scenario):
        return ["With nothing to build or close, this is the only plan."]
    if (distance := reference.distance_to_bound(priced.cost)) is not None:
        return [
            f"No optimum is proven. This plan is {percent(distance)} above a lower bound, so its "
            "gap is at most that."
        ]
    if (gap := reference.gap(priced.cost)) is None:
        return []
    optimum = "the proven optimum" + " at this capacity step" * (priced.grid_step_mw is not None)
    return [f"Gap: {percent(gap)} above {optimum}." if gap > 1e-12 else f"This is {optimum}."]
