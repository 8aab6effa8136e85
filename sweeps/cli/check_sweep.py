"""What `gep check` shows of a sweep file."""

from collections.abc import Iterator
from pathlib import Path

from dashboards.terminal.progress import duration
from dashboards.wording import counted, listed, printable, settings
from sweeps.cli.output import print_json, print_warning, stdout
from sweeps.ledger.records import AlgorithmRecord, Dimension, SweepRecord
from sweeps.sweep_file.estimate import estimate_cpu_seconds
from sweeps.sweep_file.loading import load_sweep

MOST_NAMES_SHOWN = 12


def show_sweep(path: Path, as_json: bool) -> None:
    sweep = load_sweep(path)
    record, cpu_seconds = sweep.record, estimate_cpu_seconds(sweep)
    for warning in sweep.warnings:
        print_warning(warning)
    if not as_json:
        for line in _lines(record, cpu_seconds):
            stdout.print(printable(line), soft_wrap=True)
        return
    details = {"algorithms": {"__all__": {"origin": {"code"}}}, "text": True, "versions": True}
    print_json(
        {
            "kind": "sweep",
            "name": record.name,
            "runs": record.planned_runs,
            "tune_runs": record.planned_tune_runs,
            "compare_runs": record.planned_compare_runs,
            "estimated_cpu_seconds": cpu_seconds,
            "warnings": sweep.warnings,
            **record.model_dump(mode="json", exclude=details),  # type: ignore[arg-type]
        }
    )


def _lines(sweep: SweepRecord, cpu_seconds: float) -> Iterator[str]:
    yield f"{sweep.name} is a valid sweep of {counted(sweep.planned_runs, 'run')}."
    yield f"Each run: {settings(sweep.settings.limits)}."
    yield (
        f"CPU time: roughly {duration(cpu_seconds)} at the speed of hbmo or ga, "
        "before start-up and tracking."
    )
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
    for algorithm in sweep.algorithms:
        yield ""
        yield from _algorithm_lines(algorithm, sweep)


def _indented(names: list[str]) -> Iterator[str]:
    yield from (f"  {name}" for name in names[:MOST_NAMES_SHOWN])
    if len(names) > MOST_NAMES_SHOWN:
        yield f"  and {len(names) - MOST_NAMES_SHOWN:,} more"


def _algorithm_lines(algorithm: AlgorithmRecord, sweep: SweepRecord) -> Iterator[str]:
    labels = [variant.label for variant in algorithm.variants] + ["tuned"] * bool(algorithm.space)
    source = algorithm.origin.source
    origin = "" if source == algorithm.name else f" (from {source})"
    yield f"{algorithm.name}{origin}: {counted(len(labels), 'variant')}, {listed(labels)}"
    if fixed := sweep.settings.algorithms[algorithm.name].params:
        yield f"  held fixed: {settings(fixed)}"
    for name, dimension in algorithm.space.items():
        yield f"  searches {name} {_span(dimension)}"


def _span(dimension: Dimension) -> str:
    if dimension.choices:
        return f"among {', '.join(map(str, dimension.choices))}"
    return f"from {dimension.low:g} to {dimension.high:g}" + ", on a log scale" * dimension.log
