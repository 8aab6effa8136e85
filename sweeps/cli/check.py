"""`gep check`: validate a scenario or a sweep file, and show how it was read."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dashboards.escaping import printable
from dashboards.numbers import duration
from dashboards.phrases import counted, settings
from gep_core.support.wording import listed
from sweeps.cli.output import JsonOption, print_json, print_view, print_warning, say, stdout

if TYPE_CHECKING:
    from sweeps.sweep_file.records import AlgorithmRecord, Dimension, SweepRecord

MOST_NAMES_SHOWN = 12
_SWEEP_KEYS = {"algorithms", "tune", "compare", "evaluations"}


def check(
    file: Annotated[
        str,
        typer.Argument(metavar="FILE", help="A scenario file, a sweep file or a built-in name."),
    ],
    as_json: JsonOption = False,
) -> None:
    """Validate a scenario or a sweep file, and show how it was read.

    For a scenario: its tables, its capacity by fuel, the tree of its futures, and any plain reason
    why no plan can be feasible. For a sweep: its runs and their CPU time. All mistakes are listed
    at once.
    """
    from gep_core.io.scenario_file.loading import scenario_path
    from gep_core.io.toml import read_toml

    keys = read_toml(scenario_path(file)).keys()
    if keys & _SWEEP_KEYS and "demand" not in keys:
        _show_sweep(Path(file), as_json)
    else:
        _show_scenario(file, as_json)


def _show_scenario(name_or_path: str, as_json: bool) -> None:
    from dashboards.branches import trunk_of
    from dashboards.terminal.scenario import scenario_view
    from gep_core.exact import explain_infeasibility
    from gep_core.io.scenario_file.loading import read_scenario
    from gep_core.operation.discretisation import discretise
    from gep_core.problem.decisions import existing_mw_by_fuel

    reading = read_scenario(name_or_path)
    scenario = reading.scenario
    for warning in reading.warnings:
        print_warning(warning)
    discretisation = discretise(scenario)
    obstacle = explain_infeasibility(scenario, quick=True)
    if not as_json:
        print_view(scenario_view(reading, discretisation))
        if obstacle:
            stdout.print(f"\nNo plan can be feasible. {obstacle}", style="red", soft_wrap=True)
        return
    names = list(scenario.futures)
    branches = [
        {
            "futures": [names[place] for place in branch.futures],
            "probability": branch.probability,
            "stage": branch.stage + 1,
            "values": branch.values,
        }
        for branch in trunk_of(scenario).walk()
        if branch.values
    ]
    print_json(
        {
            "kind": "scenario",
            "name": scenario.name,
            "digest": scenario.digest,
            "encoding": reading.encoding,
            "tables": [asdict(table) for table in reading.tables],
            "stages": scenario.stage_labels,
            "seasons": scenario.season_names,
            "conditions": [condition.name for condition in scenario.condition or ()],
            "weather_year_hours": scenario.weather_years,
            "peak_mw": scenario.demand.peak_mw,
            "existing_mw": existing_mw_by_fuel(scenario),
            "candidates": [plant.name for plant in scenario.candidate],
            "may_retire": [plant.name for plant in scenario.existing if plant.may_retire],
            "futures": scenario.futures,
            "branches": branches,
            "grid": {"step_mw": discretisation.step_mw, "points": discretisation.points},
            "infeasibility": obstacle,
            "warnings": reading.warnings,
        }
    )


def _show_sweep(path: Path, as_json: bool) -> None:
    from sweeps.sweep_file.estimate import estimate_cpu_seconds
    from sweeps.sweep_file.loading import load_sweep

    sweep = load_sweep(path)
    record, cpu_seconds = sweep.record, estimate_cpu_seconds(sweep)
    for warning in sweep.warnings:
        print_warning(warning)
    if not as_json:
        say(*map(printable, _sweep_lines(record, cpu_seconds)))
        return
    details = {"algorithms": {"__all__": {"origin": {"code"}}}, "text": True, "versions": True}
    print_json(
        {
            "kind": "sweep",
            "name": record.name,
            "runs": record.planned_runs,
            "tune_runs": record.planned_tune_runs,
            "compare_runs": record.planned_compare_runs,
            "ablation_runs": record.planned_ablation_runs,
            "estimated_cpu_seconds": cpu_seconds,
            "warnings": sweep.warnings,
            **record.model_dump(mode="json", exclude=details),  # type: ignore[arg-type]
        }
    )


def _sweep_lines(sweep: "SweepRecord", cpu_seconds: float) -> Iterator[str]:
    yield f"{sweep.name} is a valid sweep of {counted(sweep.planned_runs, 'run')}."
    yield f"Each run: {settings(sweep.settings.limits)}."
    yield (
        f"CPU time: roughly {duration(cpu_seconds)}, before start-up, tracking and the search for "
        "optima and bounds."
    )
    yield from _limits_of_the_estimate(sweep)
    if tune := sweep.settings.tune:
        yield ""
        yield (
            f"Tuning: {counted(sweep.planned_tune_runs, 'run')}, {tune.runs:,} for each algorithm, "
            f"by {tune.sampler} for {' and '.join(tune.objectives)}, on"
        )
        yield from _indented([one.name for one in sweep.scenarios_in("tune")])
    if compared := sweep.scenarios_in("compare"):
        yield ""
        yield (
            f"Comparison: {counted(sweep.planned_compare_runs, 'run')}, "
            f"each variant with {counted(sweep.seeds, 'seed')} on"
        )
        yield from _indented([one.name + " (held out)" * one.held_out for one in compared])
        if budgets := [f"{budget:,}" for budget in sweep.settings.other_budgets]:
            each = " for each variable" * bool(sweep.settings.evaluations_per_variable)
            others = listed(budgets, len(budgets))
            yield f"That includes the same runs at {others} evaluations{each}."
        if sweep.control:
            yield f"Only the pairs of the control, {sweep.control}, are tested."
    if runs := sweep.planned_ablation_runs:
        yield f"Ablation: up to {counted(runs, 'run')} on the same scenarios."
    for algorithm in sweep.algorithms:
        yield ""
        yield from _algorithm_lines(algorithm, sweep)


def _limits_of_the_estimate(sweep: "SweepRecord") -> Iterator[str]:
    from gep_core.search.catalog import is_built_in
    from sweeps.sweep_file.estimate import PYTHON_SECONDS

    sources = {one.name: one.origin.source for one in sweep.algorithms}
    if in_python := [name for name, source in sources.items() if not is_built_in(source)]:
        yield (
            f"  That allows {listed(in_python, MOST_NAMES_SHOWN)} {PYTHON_SECONDS * 1000:g} ms of "
            "Python for each evaluation. `gep solve` shows what a run really takes."
        )
    if slow := [name for name, source in sources.items() if source in ("hbmo-memetic", "exact")]:
        yield f"  It takes {listed(slow)} at the speed of hbmo, which may be far too fast."


def _indented(names: list[str]) -> Iterator[str]:
    yield from (f"  {name}" for name in names[:MOST_NAMES_SHOWN])
    if len(names) > MOST_NAMES_SHOWN:
        yield f"  and {len(names) - MOST_NAMES_SHOWN:,} more"


def _algorithm_lines(algorithm: "AlgorithmRecord", sweep: "SweepRecord") -> Iterator[str]:
    labels = [variant.label for variant in algorithm.variants] + ["tuned"] * bool(algorithm.space)
    source = algorithm.origin.source
    origin = "" if source == algorithm.name else f" (from {source})"
    yield f"{algorithm.name}{origin}: {counted(len(labels), 'variant')}, {listed(labels)}"
    if files := [name for name, _ in algorithm.origin.files]:
        yield f"  with {listed(files, MOST_NAMES_SHOWN)}"
    if fixed := sweep.settings.algorithms[algorithm.name].params:
        yield f"  held fixed: {settings(fixed)}"
    for params in sweep.starting_sets.get(algorithm.name, ()):
        yield f"  starts from: {settings(params)}"
    for name, dimension in algorithm.space.items():
        needs = " and ".join(
            f"{other} is {' or '.join(map(str, values))}"
            for other, values in algorithm.conditions.get(name, {}).items()
        )
        yield f"  searches {name} {_span(dimension)}" + f", if {needs}" * bool(needs)


def _span(dimension: "Dimension") -> str:
    if dimension.choices:
        return f"among {', '.join(map(str, dimension.choices))}"
    return f"from {dimension.low:g} to {dimension.high:g}" + ", on a log scale" * dimension.log
