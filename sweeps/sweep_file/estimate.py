"""A rough CPU time for a sweep, from its sizes alone, so that `gep check` need compile nothing."""

import math
from statistics import fmean

from gep_core.operation.conditions import load_cases
from gep_core.operation.discretisation import discretise
from gep_core.scenario import Candidate, Scenario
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

# With profile candidates, water, stores or limits on energy, a run's time goes to the fleets that
# it has not met before, and to their net loads. Fitted to hbmo and ga on seven scenarios.
NEW_FLEETS, NEW_FLEETS_EXPONENT = 3.5, 0.8
"""A stage with room for them meets this many times its evaluations, to that power."""
HOUR_SECONDS, STORE_HOUR_SECONDS = 4e-9, 3e-8
POINT_SECONDS, POINTS_TO_START = 4e-10, 100
ORDERS_UNDER_A_CAP = 3


def estimate_cpu_seconds(sweep: Sweep) -> float:
    """For `hbmo` or `ga`. Other searches, above all in plain Python, may take far longer."""
    record = sweep.record
    total = 0.0
    for scenarios, runs in (
        (record.scenarios_in("tune"), record.planned_tune_runs),
        (
            record.scenarios_in("compare"),
            record.planned_compare_runs + record.planned_ablation_runs,
        ),
    ):
        if runs:
            each = (_run_seconds(sweep.scenarios[one.name], record.settings) for one in scenarios)
            total += runs * fmean(each)
    return total


def _run_seconds(scenario: Scenario, settings: SweepSettings) -> float:
    entries = scenario.stage_count * max(len(scenario.candidate), 1)
    evaluations = settings.evaluations + START_EVALUATIONS
    seconds = evaluations * entries * (BASE_SECONDS + SECONDS_PER_ENTRY * entries)
    if _simulates_each_fleet(scenario):
        seconds += _simulation_seconds(scenario, settings.evaluations)
    else:
        points = discretise(scenario).points
        seconds += evaluations * entries * TABLE_SECONDS * points**TABLE_EXPONENT
    return min(seconds, settings.cpu_seconds or seconds)


def _simulates_each_fleet(scenario: Scenario) -> bool:
    limits = scenario.limits
    return (
        bool(scenario.season)
        or {limits.max_co2_t, limits.min_renewable_share, limits.max_unserved_share} != {None}
        or any(plant.kind in ("reservoir", "store") for plant in scenario.existing)
        or any(plant.kind != "thermal" for plant in scenario.candidate)
    )


def _simulation_seconds(scenario: Scenario, evaluations: int) -> float:
    plants, cases = [plant for _, plant in scenario.located_plants()], load_cases(scenario)
    kinds = [plant.kind for plant in plants]
    stores = {(p.storage_hours, p.round_trip_efficiency) for p in plants if p.kind == "store"}
    hours = sum(case.hours for case in cases) if scenario.demand.hourly else 0
    load_seconds = hours * (HOUR_SECONDS + STORE_HOUR_SECONDS * len(stores))

    has_water = "reservoir" in kinds
    periods = len(scenario.season_names) * len(cases) if has_water else len(scenario.season or [1])
    points = periods * (discretise(scenario).points + POINTS_TO_START)
    orders = ORDERS_UNDER_A_CAP if scenario.limits.max_co2_t else 1
    fleet_seconds = POINT_SECONDS * points * kinds.count("thermal") * orders

    def met(candidates: list[Candidate], stage: int) -> float:
        """A run meets no more combinations of these candidates' units than there are."""
        each = math.prod(1 / (_most_units(plant, stage) + 1) for plant in candidates)
        return 1 / (each + 1 / (NEW_FLEETS * math.pow(evaluations, NEW_FLEETS_EXPONENT)))

    shaping = [plant for plant in scenario.candidate if plant.kind in ("profile", "store")]
    return sum(
        fleet_seconds * met(list(scenario.candidate), stage) + load_seconds * met(shaping, stage)
        for stage in range(scenario.stage_count)
    )


def _most_units(plant: Candidate, stage: int) -> int:
    units = sum(plant.max_per_stage[: stage + 1])
    return units if plant.max_total is None else min(units, plant.max_total)
