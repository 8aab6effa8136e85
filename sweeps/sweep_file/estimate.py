"""A rough CPU time for a sweep, from its sizes alone, so that `gep check` need compile nothing."""

from statistics import fmean

from gep_core.model.grid import choose_grid
from gep_core.scenario import Scenario
from sweeps.sweep_file.loading import Sweep
from sweeps.sweep_file.settings import Settings

SECONDS_PER_PLAN_ENTRY = 5e-8
SECONDS_PER_GRID_POINT = 5e-10


def estimate_cpu_seconds(sweep: Sweep) -> float:
    """For searches like the built-in ones. One written in plain Python takes far longer."""
    record = sweep.record
    total = 0.0
    for scenarios, runs in (
        (record.scenarios_in("tune"), record.planned_tune_runs),
        (record.scenarios_in("compare"), record.planned_compare_runs),
    ):
        if runs:
            each = (_run_seconds(sweep.scenarios[one.name], record.settings) for one in scenarios)
            total += runs * fmean(each)
    return total


def _run_seconds(scenario: Scenario, settings: Settings) -> float:
    entries = scenario.stage_count * max(len(scenario.candidate), 1)
    entry_seconds = SECONDS_PER_PLAN_ENTRY + SECONDS_PER_GRID_POINT * choose_grid(scenario).points
    seconds = settings.evaluations * entries * entry_seconds
    return min(seconds, settings.cpu_seconds or seconds)
