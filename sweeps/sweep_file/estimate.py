"""A rough CPU time for a sweep, from its sizes alone, so that `gep check` need compile nothing."""

from statistics import fmean

from gep_core.model.grid import choose_grid
from gep_core.scenario import Scenario
from sweeps.sweep_file.loading import Sweep
from sweeps.sweep_file.settings import Settings

# One evaluation's time for each entry of a plan, fitted to hbmo and ga on six scenarios. Larger
# plans cost more for each entry, since fewer of their stages have been priced before.
BASE_SECONDS = 4e-8
SECONDS_PER_ENTRY = 1e-9
SECONDS_PER_GRID_POINT = 3e-11


def estimate_cpu_seconds(sweep: Sweep) -> float:
    """For `hbmo` or `ga`. Other searches, above all in plain Python, may take far longer."""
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
    points = choose_grid(scenario).points
    entry_seconds = BASE_SECONDS + SECONDS_PER_ENTRY * entries + SECONDS_PER_GRID_POINT * points
    seconds = settings.evaluations * entries * entry_seconds
    return min(seconds, settings.cpu_seconds or seconds)
