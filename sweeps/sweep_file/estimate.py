"""A rough CPU time for a sweep, from its sizes alone, so that `gep check` need compile nothing."""

from statistics import fmean

from gep_core.model.discretisation import discretise
from gep_core.scenario import Scenario
from sweeps.sweep_file.loading import Sweep
from sweeps.sweep_file.settings import SweepSettings

# One evaluation's time for each entry of a plan, fitted to hbmo and ga on eight scenarios. Larger
# plans cost more for each entry, since fewer of their stages have been priced before, and finer
# capacity steps more for each point, since fewer of their outage tables can be kept.
BASE_SECONDS = 3e-8
SECONDS_PER_ENTRY = 4.6e-10
TABLE_SECONDS, TABLE_EXPONENT = 7e-13, 1.5
START_EVALUATIONS = 2_000
"""A run's first evaluations find nothing priced yet, which costs as much as this many more."""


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


def _run_seconds(scenario: Scenario, settings: SweepSettings) -> float:
    entries = scenario.stage_count * max(len(scenario.candidate), 1)
    table_seconds: float = TABLE_SECONDS * discretise(scenario).points ** TABLE_EXPONENT
    entry_seconds = BASE_SECONDS + SECONDS_PER_ENTRY * entries + table_seconds
    seconds = (settings.evaluations + START_EVALUATIONS) * entries * entry_seconds
    return min(seconds, settings.cpu_seconds or seconds)
